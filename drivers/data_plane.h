// The worker threads that run on one of the three drivers, and their options.
#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "drivers/device_counters.h"
#include "drivers/floor_latency.h"
#include "drivers/media_address.h"
#include "engine/api/settings.h"
#include "engine/api/worker_queues.h"

namespace tocsin::drivers {

enum class Driver : std::uint8_t { kUring, kSocket, kDpdk };

std::string_view name_of(Driver driver);
std::optional<Driver> parse_driver(std::string_view name);

// The [dpdk] table of the configuration.
struct DpdkOptions {
  // A PCI address, or a virtual device such as "net_af_packet0,iface=eth1".
  std::string device;
  std::vector<std::string> eal_arguments;  // after those that Tocsin works out itself
  bool hugepages = true;
  std::uint8_t prefix_length_v4 = 24;
  std::uint8_t prefix_length_v6 = 64;
  std::optional<IpAddress> gateway_v4;
  std::optional<IpAddress> gateway_v6;
  std::optional<std::uint16_t> vlan;
  std::uint16_t mtu = 1500;
  bool detect_duplicates = true;
};

struct Options {
  Driver driver = Driver::kUring;
  std::vector<unsigned> cpus;  // one for each worker, or none to leave workers unpinned
  DpdkOptions dpdk;
  // Called from any thread when the port stops carrying traffic or starts again (DPDK only).
  std::function<void(bool up)> on_link_change;
  // In a cluster (DPDK only). It outlives the data plane.
  PolledAddress* address = nullptr;
};

// Destroying it stops and joins the workers.
class DataPlane {
 public:
  virtual ~DataPlane() = default;

  // The driver in use: kSocket where kUring was asked for and the kernel refused it.
  virtual Driver driver() const = 0;
  // Adds the driver's own counters. Any thread may call it.
  virtual void add_counters(engine::CounterValues& totals) const = 0;
  virtual Latencies floor_latencies() const = 0;
  // The DPDK port's device, or each member of its bond. Any thread may call it.
  virtual std::vector<DeviceCounters> devices() const { return {}; }
  // True if every worker has gone round its loop since this last returned true. It wakes those that
  // sleep, so that they will have by the next call. It is for one thread.
  virtual bool every_worker_has_turned() = 0;
};

}  // namespace tocsin::drivers
