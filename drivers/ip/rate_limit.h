// Holds something to a number of times a second, with a burst of half a second's worth.
#pragma once

#include "engine/calls/mbms/policer.h"

namespace tocsin::drivers {

class RateLimit {
 public:
  explicit RateLimit(std::uint64_t per_second) : policer_(per_second * 8) {}

  bool admit(Time now) { return policer_.admit(now, 1); }

 private:
  engine::Policer policer_;  // each time counts as one byte
};

}  // namespace tocsin::drivers
