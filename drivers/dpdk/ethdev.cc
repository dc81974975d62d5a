#include "drivers/dpdk/ethdev.h"

#include <algorithm>
#include <string_view>
#include <vector>

#include "drivers/dpdk/kernel_link.h"

namespace tocsin::drivers::dpdk {
namespace {

bool is_ena(const rte_eth_dev_info& info) {
  return std::string_view(info.driver_name) == "net_ena";
}

bool has_flag(const rte_eth_dev_info& info, std::uint32_t flag) {
  return info.dev_flags != nullptr && (*info.dev_flags & flag) != 0;
}

// By addresses alone where the device can, so that a talker's media, its Floor Release and the
// fragments of either all reach one worker, in order.
std::uint64_t hashed_fields(std::uint64_t offered) {
  const bool by_address = (offered & RTE_ETH_RSS_IPV4) != 0;
  return offered & (by_address ? RTE_ETH_RSS_IP : RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP);
}

}  // namespace

std::optional<rte_eth_dev_info> info_of(std::uint16_t id) {
  rte_eth_dev_info info{};
  return rte_eth_dev_info_get(id, &info) == 0 ? std::optional(info) : std::nullopt;
}

std::optional<std::uint16_t> find_port(const std::string& device) {
  for (std::uint16_t id = 0; id < RTE_MAX_ETHPORTS; ++id) {
    if (rte_eth_dev_is_valid_port(id) == 0) continue;
    const std::optional<rte_eth_dev_info> info = info_of(id);
    if (info && info->device != nullptr && device == rte_dev_name(info->device) &&
        !has_flag(*info, RTE_ETH_DEV_REPRESENTOR)) {
      return id;
    }
  }
  return std::nullopt;
}

bool is_over_kernel(const rte_eth_dev_info& info) {
  return std::string_view(info.driver_name).starts_with("net_af_");
}

bool has_link(std::uint16_t id, const rte_eth_dev_info& info) {
  if (is_over_kernel(info)) return read_kernel_link(info.if_index).value_or(KernelLink{}).running;
  // An ENA that has no link interrupt never says that its link is up.
  if (is_ena(info) && !has_flag(info, RTE_ETH_DEV_INTR_LSC)) return true;
  rte_eth_link link{};
  const int result = rte_eth_link_get_nowait(id, &link);
  return result == -ENOTSUP || (result == 0 && link.link_status == RTE_ETH_LINK_UP);
}

bool has_failed_silently(std::uint16_t id) {
  // A VF that has missed its parent's reset refuses every question, but keeps its link.
  rte_eth_stats statistics{};
  const int result = rte_eth_stats_get(id, &statistics);
  if (result != 0) return result != -ENOTSUP;
  const std::optional<rte_eth_dev_info> info = info_of(id);
  if (!info || !is_ena(*info)) return false;
  // With any of these, ENA's data path marks the device for a reset, which silences its watchdog.
  const int count = std::max(rte_eth_xstats_get_names(id, nullptr, 0), 0);
  std::vector<rte_eth_xstat_name> names(count);
  std::vector<rte_eth_xstat> values(count);
  if (rte_eth_xstats_get_names(id, names.data(), count) != count ||
      rte_eth_xstats_get(id, values.data(), count) != count) {
    return false;
  }
  return std::ranges::any_of(values, [&](const rte_eth_xstat& statistic) {
    const std::string_view name = names.at(statistic.id).name;
    return statistic.value != 0 &&
           (name.ends_with("_bad_req_id") || name.ends_with("_bad_desc_num") ||
            name.ends_with("_prepare_ctx_err"));
  });
}

bool hides_resets_behind_its_link(std::uint16_t id) {
  const std::optional<rte_eth_dev_info> info = info_of(id);
  const std::string_view driver = info ? info->driver_name : "";
  return driver == "net_e1000_igb_vf" || driver == "net_ixgbe_vf";
}

// The bond polls a member that lacks the flag. DPDK has no function that clears it.
void prepare_for_bond(std::uint16_t id) {
  const std::optional<rte_eth_dev_info> info = info_of(id);
  if (info && std::string_view(info->driver_name) == "net_e1000_em") {
    *const_cast<std::uint32_t*>(info->dev_flags) &= ~RTE_ETH_DEV_INTR_LSC;
  }
}

// Checksums are summed in software, once for all of a packet's copies. Asking the device for them
// turns vector transmit off on ixgbe and i40e, and some ENA models then refuse all IPv6.
rte_eth_conf configuration_for(const rte_eth_dev_info& info, const Interface& interface,
                               std::uint16_t queues) {
  rte_eth_conf wanted{};
  // This limits what Intel's devices receive, and a neighbour need not share our small MTU.
  wanted.rxmode.mtu = std::max(interface.mtu, std::min<std::uint16_t>(RTE_ETHER_MTU, info.max_mtu));
  wanted.rxmode.offloads = RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM;
  // The driver writes the tag itself, so the device is only asked to let it in.
  if (interface.vlan) wanted.rxmode.offloads |= RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
  wanted.rxmode.offloads &= info.rx_offload_capa;
  // Safe because every frame that is sent is one unshared buffer from its queue's own pool. A bond
  // also sends LACP from pools of its own.
  if (std::string_view(info.driver_name) != "net_bonding") {
    wanted.txmode.offloads = info.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE;
  }
  const std::uint64_t hashed = hashed_fields(info.flow_type_rss_offloads);
  if (queues > 1 && hashed != 0) {
    wanted.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    wanted.rx_adv_conf.rss_conf.rss_hf = hashed;
  }
  // ENA learns of its link only by interrupt. Any other device is better polled: with the interrupt
  // on, DPDK stops asking it, and e1000's may never come.
  wanted.intr_conf.lsc = is_ena(info) && has_flag(info, RTE_ETH_DEV_INTR_LSC);
  wanted.intr_conf.rmv = has_flag(info, RTE_ETH_DEV_INTR_RMV);
  return wanted;
}

// The list comes first, because an untrusted i40e or ice VF agrees to all-multicast and ignores it.
void admit_groups(std::uint16_t id, const Interface& interface) {
  if (!interface.local.v6) return;
  const auto [own, link_local] = interface.solicited_groups();
  std::vector<rte_ether_addr> macs;
  for (const IpAddress& group : {all_nodes_group(), own, link_local}) {
    std::ranges::copy(multicast_mac(group), macs.emplace_back().addr_bytes);
  }
  if (own == link_local) macs.pop_back();
  if (rte_eth_dev_set_mc_addr_list(id, macs.data(), static_cast<std::uint32_t>(macs.size())) == 0) {
    return;
  }
  // A device with no filter refuses all three, and needs none.
  if (rte_eth_allmulticast_enable(id) != 0) rte_eth_promiscuous_enable(id);
}

}  // namespace tocsin::drivers::dpdk
