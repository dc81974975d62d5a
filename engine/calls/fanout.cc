#include "engine/calls/fanout.h"

#include <algorithm>

namespace tocsin::engine {

std::size_t Fanout::Lane::send(Output& output, const Payload& payload, std::uint8_t seat) const {
  if (selective == 0) {
    output.send(payload, legs);
    return legs.size();
  }
  const auto receives = [seat](SeatSet set) { return (set >> seat & 1) != 0; };
  std::size_t sent = 0;
  for (auto first = std::ranges::find_if(seats, receives); first != seats.end();) {
    const auto last = std::find_if_not(first, seats.end(), receives);
    output.send(payload, std::span(legs).subspan(first - seats.begin(), last - first));
    sent += last - first;
    first = std::find_if(last, seats.end(), receives);
  }
  return sent;
}

void Fanout::put(Place& place, const Leg& leg, const PayloadMap& payloads, SeatSet seats) {
  remove(place);
  place.lane = lane_for(payloads);
  Lane& lane = lanes_[place.lane];
  place.index = static_cast<std::uint32_t>(lane.legs.size());
  lane.legs.push_back(leg);
  lane.seats.push_back(seats);
  lane.places.push_back(&place);
  if (seats != kAllSeats) ++lane.selective;
}

void Fanout::remove(Place& place) {
  if (place.index == Place::kAbsent) return;
  Lane& lane = lanes_[place.lane];
  const std::uint32_t index = place.index;
  if (lane.seats[index] != kAllSeats) --lane.selective;
  const auto fill_from_back = [index](auto& column) {
    column[index] = column.back();
    column.pop_back();
  };
  lane.places.back()->index = index;
  fill_from_back(lane.legs);
  fill_from_back(lane.seats);
  fill_from_back(lane.places);
  place.index = Place::kAbsent;
}

std::uint32_t Fanout::lane_for(const PayloadMap& payloads) {
  auto lane = std::ranges::find(lanes_, payloads, &Lane::payloads);
  if (lane == lanes_.end()) {
    lane = std::ranges::find_if(lanes_, [](const Lane& other) { return other.legs.empty(); });
    if (lane == lanes_.end()) lane = &lanes_.emplace_back();
    lane->payloads = payloads;
  }
  return static_cast<std::uint32_t>(lane - lanes_.begin());
}

}  // namespace tocsin::engine
