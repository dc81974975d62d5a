#include "drivers/dpdk/device_events.h"

#include <algorithm>
#include <thread>
#include <utility>

namespace tocsin::drivers::dpdk {
namespace {

using Need = DeviceEvents::Need;

constexpr std::array<std::pair<rte_eth_event_type, Need>, 5> kNeeds{{
    {RTE_ETH_EVENT_ERR_RECOVERING, Need::kWait},
    {RTE_ETH_EVENT_RECOVERY_SUCCESS, Need::kResume},
    {RTE_ETH_EVENT_INTR_RESET, Need::kReset},
    {RTE_ETH_EVENT_RECOVERY_FAILED, Need::kReattach},
    {RTE_ETH_EVENT_INTR_RMV, Need::kReattach},
}};

}  // namespace

// For all ports, since a device that is probed again may get another number.
DeviceEvents::DeviceEvents(std::vector<std::string> names) : names_(std::move(names)) {
  for (const auto& [type, need] : kNeeds) {
    rte_eth_dev_callback_register(RTE_ETH_ALL, type, on_port_event, this);
  }
  for (const std::string& name : names_) {
    rte_dev_event_callback_register(name.c_str(), on_device_event, this);
  }
}

// DPDK refuses to remove a callback that is running.
DeviceEvents::~DeviceEvents() {
  for (const auto& [type, need] : kNeeds) {
    while (rte_eth_dev_callback_unregister(RTE_ETH_ALL, type, on_port_event, this) == -EAGAIN) {
      std::this_thread::yield();
    }
  }
  for (const std::string& name : names_) {
    while (rte_dev_event_callback_unregister(name.c_str(), on_device_event, this) == -EAGAIN) {
      std::this_thread::yield();
    }
  }
}

Need DeviceEvents::take(const std::vector<std::uint16_t>& ports) {
  const std::lock_guard lock(mutex_);
  Need most = std::exchange(removed_, false) ? Need::kReattach : Need::kNothing;
  for (const std::uint16_t port : ports) most = std::max(most, needs_[port]);
  needs_ = {};
  return most;
}

int DeviceEvents::on_port_event(std::uint16_t port, rte_eth_event_type type, void* self, void*) {
  auto& events = *static_cast<DeviceEvents*>(self);
  const std::lock_guard lock(events.mutex_);
  for (const auto& [known, need] : kNeeds) {
    if (known == type) events.needs_[port] = std::max(events.needs_[port], need);
  }
  return 0;
}

// vfio-pci sends this before a device is unplugged or unbound, and waits until it is let go.
void DeviceEvents::on_device_event(const char*, rte_dev_event_type type, void* self) {
  auto& events = *static_cast<DeviceEvents*>(self);
  const std::lock_guard lock(events.mutex_);
  events.removed_ |= type == RTE_DEV_EVENT_REMOVE;
}

}  // namespace tocsin::drivers::dpdk
