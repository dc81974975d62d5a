#include "drivers/dpdk/port.h"

#include <absl/strings/match.h>
#include <absl/strings/str_cat.h>
#include <rte_dev.h>
#include <spdlog/spdlog.h>

#include "drivers/dpdk/dpdk_log.h"
#include "drivers/dpdk/eal.h"
#include "drivers/dpdk/kernel_link.h"
#include "drivers/dpdk/options.h"
#include "drivers/dpdk/packet_ring.h"

namespace tocsin::drivers::dpdk {
namespace {

constexpr unsigned kPoolCacheSize = 256;
constexpr std::uint64_t kChecksumOffloads =
    RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_UDP_CKSUM;

// Any frame fits one buffer, on devices that count their room in kilobytes too.
std::uint16_t buffer_size_for(const DpdkOptions& options) {
  const std::size_t frame_size =
      std::max(options.mtu + kMaxLinkHeaderSize + kVlanTagSize + RTE_ETHER_CRC_LEN,
               is_af_packet(options) ? kPacketRingSlotSize : 0);
  const std::size_t room = std::max<std::size_t>((frame_size + 1023) / 1024 * 1024, 2048);
  return static_cast<std::uint16_t>(RTE_PKTMBUF_HEADROOM + room);
}

std::string_view fix_for_absent(const DpdkOptions& options) {
  if (is_pci(options)) {
    return "install the librte-net package for its chip, turn the IOMMU on, and give this user "
           "/dev/vfio and a high `ulimit -l`";
  }
  if (is_af_packet(options)) {
    return "iface= must name an interface that `ip link` lists, and the process needs CAP_NET_RAW "
           "and room under `ulimit -l`";
  }
  if (absl::StartsWith(options.device, "net_af_xdp")) {
    return "iface= must name an interface that `ip link` lists, and the process must be root";
  }
  return "check its name and arguments, and that its librte-net package is installed";
}

// By addresses alone where the device can, so that a talker's media, its Floor Release and the
// fragments of either all reach one worker, in order.
std::uint64_t hashed_fields(std::uint64_t offered) {
  const bool by_address = (offered & RTE_ETH_RSS_IPV4) != 0;
  return offered & (by_address ? RTE_ETH_RSS_IP : RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Port>> Port::open(const DpdkOptions& options,
                                                 const engine::LocalAddresses& local,
                                                 WorkerIndex workers) {
  absl::Status status = start_eal(options, megabytes_for(options, workers));
  if (!status.ok()) return status;
  const std::string name = device_name(options);
  std::uint16_t id = 0;
  if (rte_eth_dev_get_port_by_name(name.c_str(), &id) != 0 &&
      (rte_dev_probe(with_packet_rings(options, workers).c_str()) != 0 ||
       rte_eth_dev_get_port_by_name(name.c_str(), &id) != 0)) {
    return absl::FailedPreconditionError(absl::StrCat("dpdk.device: cannot open ", options.device,
                                                      take_dpdk_errors(), "; ",
                                                      std::string(fix_for_absent(options))));
  }
  take_dpdk_errors();  // what did not stop it would only mislead later
  std::unique_ptr<Port> port(new Port(id, name, interface_of(options, local)));
  status = port->start(workers, buffer_size_for(options));
  if (!status.ok()) return status;
  return port;
}

Port::Port(std::uint16_t id, std::string name, const Interface& interface)
    : id_(id), name_(std::move(name)), interface_(interface) {}

Port::~Port() {
  const auto release = [this] {
    if (started_) rte_eth_dev_stop(id_);
    rte_eth_dev_close(id_);
    if (device_.device != nullptr) rte_dev_remove(device_.device);
  };
  // When its peer leaves, memif frees the same memory on that thread, without a lock.
  if (absl::StartsWith(name_, "net_memif")) {
    run_on_interrupt_thread(release);
  } else {
    release();
  }
}

absl::Status Port::start(WorkerIndex workers, std::uint16_t buffer_size) {
  int result = rte_eth_dev_info_get(id_, &device_);
  if (result != 0) return failure("be queried", result, "update its firmware");
  over_kernel_ = absl::StartsWith(device_.driver_name, "net_af_");
  offloads_checksums_ = (device_.tx_offload_capa & kChecksumOffloads) == kChecksumOffloads;
  if (absl::Status status = check_fit(workers); !status.ok()) return status;

  const rte_eth_conf wanted = configuration(workers);
  result = rte_eth_dev_configure(id_, workers, workers, &wanted);
  if (result != 0) return failure("be configured", result, "lower dpdk.mtu or media.workers");
  if (absl::Status status = add_queues(workers, buffer_size); !status.ok()) return status;
  result = rte_eth_dev_start(id_);
  if (result != 0) return failure("start", result, "check the arguments in dpdk.device");
  started_ = true;

  rte_ether_addr mac{};
  rte_eth_macaddr_get(id_, &mac);
  std::ranges::copy(mac.addr_bytes, interface_.mac.begin());
  interface_.accepts_unfinished_checksums = over_kernel_;
  // Neighbour solicitations come to a multicast address. A device with no filter refuses both.
  if (interface_.local.v6 && rte_eth_allmulticast_enable(id_) != 0) rte_eth_promiscuous_enable(id_);
  spdlog::info("dpdk: {} ({}) has {} queue pair(s), with checksums in {}", name_,
               device_.driver_name, workers, offloads_checksums_ ? "the device" : "software");
  return absl::OkStatus();
}

absl::Status Port::check_fit(WorkerIndex workers) const {
  const auto misfit = [](const auto&... parts) {
    return absl::FailedPreconditionError(absl::StrCat(parts...));
  };
  const std::uint16_t queues = std::min(device_.max_rx_queues, device_.max_tx_queues);
  // Linux spreads packets over all of such a device's queues, read or not.
  if (workers > queues || (over_kernel_ && workers != queues)) {
    return misfit("media.workers is ", workers, " but ", name_, " has ", queues,
                  " queue pair(s); change media.workers, or the device's queues in dpdk.device "
                  "(qpairs= for net_af_packet, queue_count= for net_af_xdp)");
  }
  const auto link = over_kernel_ ? read_kernel_link(device_.if_index) : std::nullopt;
  if (link && !link->enabled) {
    return misfit("dpdk.device: ", link->name, " is down; run `ip link set ", link->name, " up`");
  }
  if (link && link->mtu < interface_.mtu) {
    return misfit("dpdk.mtu is ", interface_.mtu, " but ", link->name, " has ", link->mtu,
                  "; lower it, or run `ip link set ", link->name, " mtu ", interface_.mtu, "`");
  }
  return absl::OkStatus();
}

// No VLAN offload: the driver writes the tag itself, so the device cannot add a second.
rte_eth_conf Port::configuration(WorkerIndex workers) const {
  rte_eth_conf wanted{};
  wanted.rxmode.mtu = interface_.mtu;
  wanted.rxmode.offloads =
      device_.rx_offload_capa & (RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM);
  // Safe because every frame that is sent is one unshared buffer from its queue's own pool.
  wanted.txmode.offloads = device_.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE;
  if (offloads_checksums_) wanted.txmode.offloads |= kChecksumOffloads;
  const std::uint64_t hashed = hashed_fields(device_.flow_type_rss_offloads);
  if (workers > 1 && hashed != 0) {
    wanted.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    wanted.rx_adv_conf.rss_conf.rss_hf = hashed;
  }
  return wanted;
}

absl::Status Port::add_queues(WorkerIndex workers, std::uint16_t buffer_size) {
  std::uint16_t receive_size = kDescriptors;
  std::uint16_t transmit_size = kDescriptors;
  rte_eth_dev_adjust_nb_rx_tx_desc(id_, &receive_size, &transmit_size);
  const int node = rte_eth_dev_socket_id(id_);
  for (WorkerIndex index = 0; index < workers; ++index) {
    const std::string name = absl::StrCat("tocsin-", id_, "-", index);
    rte_mempool* pool =
        rte_pktmbuf_pool_create(name.c_str(), kBuffers, kPoolCacheSize, 0, buffer_size, node);
    if (pool == nullptr) {
      return failure("get its buffers", -rte_errno,
                     "reserve more hugepages on its NUMA node with `dpdk-hugepages.py`");
    }
    pools_.emplace_back(pool, rte_mempool_free);
    int result = rte_eth_rx_queue_setup(id_, index, receive_size, node, nullptr, pool);
    if (result == 0) result = rte_eth_tx_queue_setup(id_, index, transmit_size, node, nullptr);
    if (result != 0) {
      return failure("set up a queue", result,
                     "check the arguments in dpdk.device and dpdk.mtu; net_af_xdp also needs root "
                     "and an interface that no other XDP program has");
    }
  }
  return absl::OkStatus();
}

absl::Status Port::failure(std::string_view step, int result, std::string_view fix) const {
  return absl::FailedPreconditionError(absl::StrCat("dpdk.device: ", name_, " could not ",
                                                    std::string(step), ": ", rte_strerror(-result),
                                                    take_dpdk_errors(), "; ", std::string(fix)));
}

bool Port::link_is_up() const {
  if (over_kernel_) return read_kernel_link(device_.if_index).value_or(KernelLink{}).running;
  rte_eth_link link{};
  const int result = rte_eth_link_get_nowait(id_, &link);
  return result == -ENOTSUP || (result == 0 && link.link_status == RTE_ETH_LINK_UP);
}

rte_eth_stats Port::statistics() const {
  rte_eth_stats statistics{};
  rte_eth_stats_get(id_, &statistics);
  return statistics;
}

}  // namespace tocsin::drivers::dpdk
