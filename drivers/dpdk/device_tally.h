// Adds up the statistics of a port's devices, which start again from zero when one is reset.
#pragma once

#include <rte_ethdev.h>

#include <mutex>
#include <span>

#include "drivers/device_counters.h"

namespace tocsin::drivers::dpdk {

class DeviceTally {
 public:
  // Reads these devices, of which those in `linked` have a link. One that has gone keeps its
  // totals.
  void read(std::span<const std::uint16_t> devices, std::span<const std::uint16_t> linked,
            std::size_t queues);
  // Any thread may call it.
  std::vector<DeviceCounters> totals() const;

 private:
  struct Entry {
    DeviceCounters total;
    rte_eth_stats last{};
  };

  Entry& entry_of(const std::string& name);
  static void add(const rte_eth_stats& now, Entry& entry);

  std::vector<Entry> entries_;
  mutable std::mutex mutex_;
  std::vector<DeviceCounters> published_;
};

}  // namespace tocsin::drivers::dpdk
