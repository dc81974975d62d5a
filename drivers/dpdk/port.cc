#include "drivers/dpdk/port.h"

#include <absl/strings/str_cat.h>
#include <spdlog/spdlog.h>

#include <bit>

#include "drivers/dpdk/bond.h"
#include "drivers/dpdk/dpdk_log.h"
#include "drivers/dpdk/eal.h"
#include "drivers/dpdk/ethdev.h"
#include "drivers/dpdk/kernel_link.h"
#include "drivers/dpdk/packet_ring.h"

namespace tocsin::drivers::dpdk {
namespace {

constexpr unsigned kPoolCacheSize = 256;

// Any frame fits one buffer, on devices that count their room in kilobytes too.
std::uint16_t buffer_size_for(const DpdkOptions& options) {
  const std::size_t frame_size =
      std::max(options.mtu + kMaxLinkHeaderSize + kVlanTagSize + RTE_ETHER_CRC_LEN,
               is_af_packet(options) ? kPacketRingSlotSize : 0);
  const std::size_t room = std::max<std::size_t>((frame_size + 1023) / 1024 * 1024, 2048);
  return static_cast<std::uint16_t>(RTE_PKTMBUF_HEADROOM + room);
}

absl::Status absent(const DpdkOptions& options) {
  const char* fix = "check its name and arguments, and that its librte-net package is installed";
  if (!pci_addresses(options).empty()) {
    fix = "`tocsin doctor` names the librte-net package, the firmware and the limits that it needs";
  } else if (is_af_packet(options)) {
    fix =
        "iface= must name an interface that `ip link` lists, and the process needs CAP_NET_RAW "
        "and room under `ulimit -l`";
  } else if (is_af_xdp(options)) {
    fix =
        "iface= must name an interface that `ip link` lists, and the process must be root or have "
        "the drop-in af-xdp.conf";
  }
  return absl::FailedPreconditionError(
      absl::StrCat("dpdk.device: cannot open ", options.device, take_dpdk_errors(), "; ", fix));
}

}  // namespace

absl::StatusOr<std::unique_ptr<Port>> Port::open(const DpdkOptions& options,
                                                 const engine::LocalAddresses& local,
                                                 WorkerIndex workers) {
  absl::Status status = start_eal(options, megabytes_for(options, workers));
  if (!status.ok()) return status;
  std::unique_ptr<Port> port(new Port(options, local, workers));
  status = port->reattach();
  if (!status.ok()) return status;
  return port;
}

Port::Port(const DpdkOptions& options, const engine::LocalAddresses& local, WorkerIndex workers)
    : options_(options),
      workers_(workers),
      name_(device_name(options.device)),
      interface_(interface_of(options, local)) {}

// A bond has no reset of its own, and nor have some devices that ask for one, such as igb's VFs.
absl::Status Port::reset() {
  if (started_ && !is_bond(options_) && rte_eth_dev_reset(id_) == 0) {
    started_ = false;
    if (start().ok()) return absl::OkStatus();
  }
  return reattach();
}

absl::Status Port::reattach() {
  detach();
  absl::Status status = attach();
  if (status.ok()) status = start();
  if (!status.ok()) detach();
  return status;
}

absl::Status Port::attach() {
  std::string arguments = with_packet_rings(options_, workers_);
  if (is_bond(options_)) {
    std::vector<std::string> present;
    for (const std::string& member : bond_members(options_)) {
      if (const std::optional<std::uint16_t> id = probe(member)) {
        prepare_for_bond(*id);
        present.push_back(member);
      } else {
        spdlog::error("dpdk: {} goes without its member {}{}", name_, member, take_dpdk_errors());
      }
    }
    if (present.empty()) return absent(options_);
    arguments = bond_arguments(options_.device, present);
  }
  const std::optional<std::uint16_t> id = probe(arguments);
  if (!id) return absent(options_);
  take_dpdk_errors();  // what did not stop it would only mislead later
  id_ = *id;
  devices_ = {id_};
  return is_bond(options_) ? gather_members() : absl::OkStatus();
}

std::optional<std::uint16_t> Port::probe(const std::string& arguments) {
  const std::string name = device_name(arguments);
  if (!find_port(name)) rte_dev_probe(arguments.c_str());
  const std::optional<std::uint16_t> id = find_port(name);
  if (id) probed_.emplace_back(*id, info_of(*id).value_or(rte_eth_dev_info{}).device);
  return id;
}

// A bond takes its members when it is first configured, and only then knows what it can do.
absl::Status Port::gather_members() {
  const rte_eth_conf plain{};
  if (const int result = rte_eth_dev_configure(id_, 1, 1, &plain); result != 0) {
    return failure("take its members", result, "check the arguments in dpdk.device");
  }
  devices_ = members_of(id_);
  if (devices_.size() + 1 != probed_.size()) {
    return failure("take its members", -EINVAL, "bond devices of one kind");
  }
  speaks_lacp_ = dpdk::speaks_lacp(id_);
  return absl::OkStatus();
}

void Port::detach() {
  const auto release = [this] {
    if (std::exchange(started_, false)) rte_eth_dev_stop(id_);
    for (; !probed_.empty(); probed_.pop_back()) {
      const auto [id, device] = probed_.back();
      take_back_buffers(id);
      rte_eth_dev_close(id);
      if (device != nullptr) rte_dev_remove(device);
    }
  };
  // When its peer leaves, memif frees the same memory on that thread, without a lock.
  if (name_.starts_with("net_memif")) {
    run_on_interrupt_thread(release);
  } else {
    release();
  }
  devices_.clear();
}

// After its parent's reset, iavf neither empties its rings when it stops nor when it closes.
// Setting a queue up again frees the old one's buffers.
void Port::take_back_buffers(std::uint16_t device) const {
  const std::optional<rte_eth_dev_info> info = info_of(device);
  if (!info || std::string_view(info->driver_name) != "net_iavf") return;
  for (std::uint16_t index = 0; index < pools_.size() && index < info->nb_rx_queues; ++index) {
    rte_eth_rx_queue_setup(device, index, 0, SOCKET_ID_ANY, nullptr, pools_[index].get());
    rte_eth_tx_queue_setup(device, index, 0, SOCKET_ID_ANY, nullptr);
  }
}

bool Port::has_lost_its_buffers() const {
  return std::ranges::any_of(
      pools_, [](const Pool& pool) { return rte_mempool_avail_count(pool.get()) < kBuffers / 2; });
}

absl::Status Port::start() {
  int result = rte_eth_dev_info_get(id_, &info_);
  if (result != 0) return failure("be queried", result, "update its firmware");
  if (absl::Status status = check_fit(); !status.ok()) return status;

  const rte_eth_conf wanted = configuration_for(info_, interface_, workers_);
  result = rte_eth_dev_configure(id_, workers_, workers_, &wanted);
  if (result != 0) return failure("be configured", result, "lower dpdk.mtu or media.workers");
  if (absl::Status status = add_pools(); !status.ok()) return status;
  if (absl::Status status = add_queues(); !status.ok()) return status;
  result = rte_eth_dev_start(id_);
  if (result != 0) return failure("start", result, "check the arguments in dpdk.device");
  started_ = true;

  rte_ether_addr mac{};
  rte_eth_macaddr_get(id_, &mac);
  std::ranges::copy(mac.addr_bytes, interface_.mac.begin());
  interface_.accepts_unfinished_checksums = is_over_kernel(info_);
  set_filters();
  spdlog::info("dpdk: {} ({}) has {} queue pair(s)", name_, info_.driver_name, workers_);
  return absl::OkStatus();
}

absl::Status Port::check_fit() const {
  const auto misfit = [](const auto&... parts) {
    return absl::FailedPreconditionError(absl::StrCat(parts...));
  };
  const std::uint16_t queues = std::min(info_.max_rx_queues, info_.max_tx_queues);
  // Linux spreads packets over all of such a device's queues, read or not.
  if (workers_ > queues || (is_over_kernel(info_) && workers_ != queues)) {
    return misfit("media.workers is ", workers_, " but ", name_, " has ", queues,
                  " queue pair(s); change media.workers, or the device's queues in dpdk.device "
                  "(qpairs= for net_af_packet, queue_count= for net_af_xdp)");
  }
  const auto link = is_over_kernel(info_) ? read_kernel_link(info_.if_index) : std::nullopt;
  if (link && !link->enabled) {
    return misfit("dpdk.device: ", link->name, " is down; run `ip link set ", link->name, " up`");
  }
  if (link && link->mtu < interface_.mtu) {
    return misfit("dpdk.mtu is ", interface_.mtu, " but ", link->name, " has ", link->mtu,
                  "; lower it, or run `ip link set ", link->name, " mtu ", interface_.mtu, "`");
  }
  return absl::OkStatus();
}

absl::Status Port::add_pools() {
  while (pools_.size() < workers_) {
    const std::string name = absl::StrCat("tocsin-", id_, "-", pools_.size());
    rte_mempool* pool =
        rte_pktmbuf_pool_create(name.c_str(), kBuffers, kPoolCacheSize, 0,
                                buffer_size_for(options_), rte_eth_dev_socket_id(devices_.front()));
    if (pool == nullptr) {
      return failure("get its buffers", -rte_errno,
                     "reserve more hugepages on its NUMA node with `dpdk-hugepages.py`");
    }
    pools_.emplace_back(pool, rte_mempool_free);
  }
  return absl::OkStatus();
}

// Every member of a bond fills its rings from the same pool, and a vmxnet3 queue has two rings.
absl::Status Port::add_queues() {
  auto transmit_size = static_cast<std::uint16_t>(std::bit_floor(kDescriptors / devices_.size()));
  const char* driver = info_of(devices_.front()).value_or(info_).driver_name;
  std::uint16_t receive_size = transmit_size;
  if (std::string_view(driver) == "net_vmxnet3") receive_size /= 2;
  rte_eth_dev_adjust_nb_rx_tx_desc(id_, &receive_size, &transmit_size);
  const int node = rte_eth_dev_socket_id(devices_.front());
  for (WorkerIndex index = 0; index < workers_; ++index) {
    int result =
        rte_eth_rx_queue_setup(id_, index, receive_size, node, nullptr, pools_[index].get());
    if (result == 0) result = rte_eth_tx_queue_setup(id_, index, transmit_size, node, nullptr);
    if (result != 0) {
      return failure("set up a queue", result,
                     "check the arguments in dpdk.device and dpdk.mtu; net_af_xdp also needs root "
                     "or the drop-in af-xdp.conf, and an interface that no other XDP program has");
    }
  }
  return absl::OkStatus();
}

void Port::set_filters() {
  for (const std::uint16_t device : devices_) admit_groups(device, interface_);
  // Without this, a bond turns all-multicast off on each new primary, and one that speaks LACP
  // discards broadcasts too, and so ARP.
  if (is_bond(options_)) rte_eth_allmulticast_enable(id_);
  if (!interface_.vlan || (info_.rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_FILTER) == 0) return;
  // A VF whose parent does the tagging refuses, and works all the same.
  if (const int result = rte_eth_dev_vlan_filter(id_, *interface_.vlan, 1); result != 0) {
    spdlog::warn("dpdk: {} may not let VLAN {} in: {}{}", name_, *interface_.vlan,
                 rte_strerror(-result), take_dpdk_errors());
  }
}

absl::Status Port::failure(std::string_view step, int result, std::string_view fix) const {
  return absl::FailedPreconditionError(absl::StrCat("dpdk.device: ", name_, " could not ",
                                                    std::string(step), ": ", rte_strerror(-result),
                                                    take_dpdk_errors(), "; ", std::string(fix)));
}

std::vector<std::uint16_t> Port::linked_devices() const {
  if (!started_) return {};
  if (is_bond(options_)) return linked_members_of(id_);
  return has_link(id_, info_) ? devices_ : std::vector<std::uint16_t>();
}

std::vector<std::uint16_t> Port::carrying_devices() const {
  return started_ && is_bond(options_) ? carrying_members_of(id_) : linked_devices();
}

rte_eth_stats Port::statistics() const {
  rte_eth_stats statistics{};
  rte_eth_stats_get(id_, &statistics);
  return statistics;
}

}  // namespace tocsin::drivers::dpdk
