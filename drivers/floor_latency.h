// How long a worker's turns take in which it grants a floor: from before it reads a burst of
// packets until it has sent their answers. One thread writes it, and any reads it.
#pragma once

#include <algorithm>

#include "engine/base/counter_set.h"
#include "engine/base/ids.h"

namespace tocsin::drivers {

inline constexpr std::array<std::uint32_t, 10> kLatencyLimitsInMicroseconds{
    25, 50, 100, 250, 500, 1000, 2500, 10'000, 50'000, 250'000};

struct Latencies {
  // Up to each limit and above the one before it, and then above the last.
  std::array<std::uint64_t, kLatencyLimitsInMicroseconds.size() + 1> counts{};
  Duration sum{};
};

class FloorLatency {
 public:
  void add(Duration taken, std::uint64_t grants) {
    const auto* limit = std::ranges::lower_bound(
        kLatencyLimitsInMicroseconds, std::chrono::ceil<std::chrono::microseconds>(taken).count());
    counts_[limit - kLatencyLimitsInMicroseconds.begin()].add(grants);
    sum_.add(grants * taken.count());
  }

  void add_to(Latencies& totals) const {
    for (std::size_t i = 0; i < counts_.size(); ++i) totals.counts[i] += counts_[i].value();
    totals.sum += Duration(sum_.value());
  }

 private:
  std::array<engine::Tally, kLatencyLimitsInMicroseconds.size() + 1> counts_;
  engine::Tally sum_;
};

}  // namespace tocsin::drivers
