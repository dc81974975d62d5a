// What a network device has counted itself since the server started. Its resets lose nothing.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace tocsin::drivers {

struct DeviceCounters {
  struct Queue {
    std::uint64_t received = 0;
    std::uint64_t sent = 0;
    std::uint64_t dropped = 0;
  };

  std::string name;
  std::string driver;
  bool link_up = false;
  std::uint64_t received = 0;
  std::uint64_t sent = 0;
  std::uint64_t missed = 0;  // for want of room in a receive ring
  // Without those of a bond's backup, whose rings nobody reads.
  std::uint64_t missed_in_service = 0;
  std::uint64_t no_buffer = 0;
  std::uint64_t receive_errors = 0;
  std::uint64_t send_errors = 0;
  std::vector<Queue> queues;
};

}  // namespace tocsin::drivers
