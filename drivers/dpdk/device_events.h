// Notes what a port's devices report on DPDK's interrupt thread, where nothing may be done about
// it.
#pragma once

#include <rte_dev.h>
#include <rte_ethdev.h>

#include <mutex>
#include <string>
#include <vector>

namespace tocsin::drivers::dpdk {

class DeviceEvents {
 public:
  // In rising order of what must be done.
  enum class Need : std::uint8_t {
    kNothing,
    kWait,      // the device's driver is recovering from an error by itself
    kResume,    // it has succeeded
    kReset,     // a VF's parent has been reset, or a watchdog has fired
    kReattach,  // the device is gone or beyond repair, or the kernel wants it back
  };

  // The names are those of devices on their buses.
  explicit DeviceEvents(std::vector<std::string> names);
  DeviceEvents(const DeviceEvents&) = delete;
  DeviceEvents& operator=(const DeviceEvents&) = delete;
  ~DeviceEvents();

  // The most that any of these ports has needed since the last call. The rest is forgotten.
  Need take(const std::vector<std::uint16_t>& ports);

 private:
  static int on_port_event(std::uint16_t port, rte_eth_event_type type, void* self, void*);
  static void on_device_event(const char* name, rte_dev_event_type type, void* self);

  std::vector<std::string> names_;
  std::mutex mutex_;
  std::array<Need, RTE_MAX_ETHPORTS> needs_{};
  bool removed_ = false;
};

}  // namespace tocsin::drivers::dpdk
