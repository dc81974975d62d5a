// The unicast listeners of one stream of a call, as dense arrays of legs. Listeners who number
// their codecs alike share a lane; most calls have one.
#pragma once

#include <absl/container/inlined_vector.h>

#include <vector>

#include "engine/calls/payload_map.h"
#include "engine/io.h"

namespace tocsin::engine {

// Bit n stands for the floor holder in seat n.
using SeatSet = std::uint8_t;
inline constexpr SeatSet kAllSeats = 0xff;

class Fanout {
 public:
  // Where a listener's leg is. It must stay at one address while the listener is present.
  struct Place {
    static constexpr std::uint32_t kAbsent = ~0U;

    std::uint32_t lane = 0;
    std::uint32_t index = kAbsent;
  };

  struct Lane {
    std::vector<Leg> legs;
    std::size_t selective = 0;  // how many of them do not receive every seat
    PayloadMap payloads;
    std::vector<SeatSet> seats;  // these two run parallel to the legs
    std::vector<Place*> places;

    // Sends to those who receive the seat, and returns their number.
    std::size_t send(Output& output, const Payload& payload, std::uint8_t seat) const;
  };

  // Adds the listener, or changes it. Both this and `remove` take constant time.
  void put(Place& place, const Leg& leg, const PayloadMap& payloads, SeatSet seats);
  void remove(Place& place);

  std::span<const Lane> lanes() const { return lanes_; }

 private:
  std::uint32_t lane_for(const PayloadMap& payloads);

  absl::InlinedVector<Lane, 1> lanes_;
};

}  // namespace tocsin::engine
