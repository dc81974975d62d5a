#include "engine/calls/shortcuts.h"

#include "engine/calls/call.h"

namespace tocsin::engine {

void Shortcuts::make_room_for(std::size_t calls) {
  if (calls * kPlacesPerCall <= homes_ || homes_ == kMaxPlaces) return;
  for (Call* owner : owners_) {
    if (owner != nullptr) close(*owner);
  }
  homes_ *= 2;
  places_.resize(homes_ + kWays);
  owners_.resize(homes_ + kWays);
}

void Shortcuts::open(Call& call, const Shortcut& shortcut) {
  if (const Shortcut* old = find(shortcut.source, shortcut.payload_type)) {
    close_at(old - places_.data());
  }
  if (call.shortcuts.size() == kMaxPerCall) close(call);
  const std::size_t home = home_of(shortcut.source);
  for (std::size_t place = home; place < home + kWays; ++place) {
    if (places_[place].source.port != 0) continue;
    places_[place] = shortcut;
    owners_[place] = &call;
    call.shortcuts.push_back(static_cast<std::uint32_t>(place));
    return;
  }
}

void Shortcuts::close(Call& call) {
  for (const std::uint32_t place : call.shortcuts) {
    if (owners_[place] == &call) close_at(place);
  }
  call.shortcuts.clear();
}

void Shortcuts::close(const Session& session) {
  for (const Stream stream : kMediaStreams) {
    if (!session.reaches(stream)) continue;
    const std::size_t home = home_of(session.legs[stream].to);
    for (std::size_t place = home; place < home + kWays; ++place) {
      if (session.is_at(stream, places_[place].source)) close_at(place);
    }
  }
}

void Shortcuts::close_at(std::size_t place) {
  std::exchange(owners_[place], nullptr)->note_media(places_[place].last_used, places_[place].seat);
  places_[place] = {};
}

}  // namespace tocsin::engine
