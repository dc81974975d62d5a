// Remembers where a talker's last packet went, so that the next one needs one cache line and not
// the twenty of its session and its call. A cached flow holds only while neither changes: whoever
// is about to change one closes its cached flows, and the next packet takes the long way and opens
// another.
#pragma once

#include <absl/container/inlined_vector.h>

#include <vector>

#include "engine/base/prefetch.h"
#include "engine/sessions/session.h"

namespace tocsin::engine {

class Call;
class Subchannels;

// The way of a talker's RTP packets that every listener gets unchanged.
struct alignas(kCacheLineSize) CachedFlow {
  Endpoint source;  // a port of zero marks a free place
  std::uint8_t payload_type = 0;
  Stream stream{};
  std::uint8_t talker_index = 0;
  std::uint8_t dscp = 0;
  bool urgent = false;
  std::uint32_t leg_count = 0;
  std::uint32_t call_tag = 0;  // the low half of its id
  const Leg* legs = nullptr;
  Subchannels* subchannels = nullptr;  // null if none carries the stream
  Time good_until{};
  Time last_used{};  // the call's timers learn of it when the cached flow closes
};
static_assert(sizeof(CachedFlow) == kCacheLineSize);

class FlowCache {
 public:
  // A source can be in this many places. If all are taken it is not cached, so no choice of
  // addresses can make a look-up long.
  static constexpr std::size_t kWays = 4;
  static constexpr std::size_t kPlacesPerCall = 3;
  static constexpr std::size_t kMinPlaces = 64;
  static constexpr std::size_t kMaxPlaces = 1 << 20;
  static constexpr std::size_t kMaxPerCall = 2 * std::size_t{floor::kMaxHolders};

  // Where a call's cached flows were put. Some may have closed since.
  using Places = absl::InlinedVector<std::uint32_t, 2>;

  // Grows the cache to suit this number of calls.
  void make_room_for(std::size_t calls);

  // Returns where a look-up of the source begins, so that the caller can prefetch it.
  const CachedFlow* first_place_of(const Endpoint& source) const {
    return &places_[bucket_of(source)];
  }
  CachedFlow* find(const Endpoint& source, std::uint8_t payload_type) {
    CachedFlow* place = &places_[bucket_of(source)];
    for (const CachedFlow* end = place + kWays; place != end; ++place) {
      if (place->source == source && place->payload_type == payload_type) return place;
    }
    return nullptr;
  }

  // Adds a cached flow, in place of any for the same source and payload type.
  void open(Call& call, const CachedFlow& cached_flow);
  void close(Call& call);
  void close(const Session& session);

 private:
  std::size_t bucket_of(const Endpoint& source) const {
    constexpr std::uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
    std::array<std::uint64_t, 2> halves;
    std::memcpy(halves.data(), source.ip.mapped().data(), sizeof halves);
    const std::uint64_t key = halves[0] * kGoldenRatio + __builtin_bswap64(halves[1]) +
                              (std::uint64_t{source.port} << 32);
    return ((key * kGoldenRatio) >> 32) * buckets_ >> 32;
  }
  void close_at(std::size_t place);

  std::size_t buckets_ = kMinPlaces;
  std::vector<CachedFlow> places_{kMinPlaces + kWays};
  std::vector<Call*> owners_{kMinPlaces + kWays};  // parallel to the places
};

}  // namespace tocsin::engine
