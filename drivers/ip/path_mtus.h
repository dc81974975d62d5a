// One worker's IPv6 path MTUs (RFC 8201). IPv4 needs none: it leaves without Don't Fragment.
// Only destinations that routes use are kept, so no packet can make the table grow.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "drivers/ip/frame.h"

namespace tocsin::drivers {

class PathMtus {
 public:
  // After this long, the whole MTU is tried again (RFC 8201 5.3).
  static constexpr Duration kLifetime = std::chrono::minutes(10);

  explicit PathMtus(std::uint16_t link_mtu) : link_mtu_(link_mtu), smallest_(link_mtu) {}

  // Each use of a destination is opened once and closed once.
  void open(const IpAddress& destination);
  void close(const IpAddress& destination);

  // Returns whether the report lowered the MTU of a destination that is in use.
  bool learn(Time now, const PacketTooBig& report);
  void expire(Time now) {
    if (now >= next_sweep_) sweep(now);
  }

  std::uint16_t of(const IpAddress& destination) const;
  // A packet of this size fits every path.
  std::uint16_t smallest() const { return smallest_; }

 private:
  struct Narrow {
    std::uint16_t mtu;
    Time until;
  };

  void sweep(Time now);

  std::uint16_t link_mtu_;
  std::uint16_t smallest_;
  Time next_sweep_ = kNever;
  absl::flat_hash_map<IpAddress, Narrow> narrow_;
  absl::flat_hash_map<IpAddress, std::uint32_t> users_;
};

}  // namespace tocsin::drivers
