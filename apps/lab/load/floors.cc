#include "apps/lab/load/floors.h"

#include "engine/wire/call_control.h"

namespace tocsin::lab::load {

Floors::Floors(const Plan& plan, const std::optional<Endpoint>& server, Network& network)
    : plan_(plan), server_(server), network_(network), floors_(plan.all_groups()) {
  for (std::uint32_t group = 0; group < floors_.size(); ++group)
    floors_[group].talker = plan.first_of(group);
}

void Floors::claim(Time now, std::uint32_t group) {
  if (server_ && talker_of(group)) enter(now, group, State::kRequesting);
}

void Floors::pass(Time now, std::uint32_t group) {
  if (!server_ || !talker_of(group)) return;
  ++account_.changes;
  enter(now, group, State::kReleasing);
}

void Floors::receive(Time now, std::uint32_t member, Bytes datagram) {
  const std::optional<wire::AppPacket> app = wire::parse_app_packet(datagram);
  if (!app || !server_) return;
  if (wire::decode_call_control(*app)) {
    const wire::CallControlMessage answer{.type = wire::CallControlMessage::Type::kAcknowledge};
    return network_.send(plan_.floor_of(member), *server_, encode(answer).bytes());
  }
  const std::uint32_t group = plan_.group_of(member);
  Floor& floor = floors_[group];
  if (floor.state == State::kHeld || member != floor.talker) return;
  const std::optional<wire::FloorMessage> message = wire::decode_floor_message(*app);
  if (!message) return;
  if (floor.state == State::kReleasing && message->type == wire::FloorType::kIdle) {
    const std::uint32_t first = plan_.first_of(group);
    floor.talker = member == first ? first + 1 : first;
    enter(now, group, State::kRequesting);
  } else if (floor.state == State::kRequesting && message->type == wire::FloorType::kGranted) {
    account_.delay.add(now - floor.requested_at);
    floor.state = State::kHeld;
    floor.repeat_at = kNever;
    --unsettled_;
  }
}

void Floors::repeat_due(Time now) {
  while (const auto entry = repeats_.pop_due(now)) {
    if (floors_[entry->key].repeat_at != entry->due) continue;
    ++account_.repeats;
    send_pending(now, entry->key);
  }
}

void Floors::enter(Time now, std::uint32_t group, State state) {
  Floor& floor = floors_[group];
  if (floor.state == State::kHeld) ++unsettled_;
  floor.state = state;
  floor.requested_at = now;
  send_pending(now, group);
}

void Floors::send_pending(Time now, std::uint32_t group) {
  Floor& floor = floors_[group];
  const wire::FloorMessage message{.type = floor.state == State::kReleasing
                                               ? wire::FloorType::kRelease
                                               : wire::FloorType::kRequest};
  network_.send(plan_.floor_of(floor.talker), *server_,
                encode(message).set_ssrc(Ssrc{floor.talker + 1}).bytes());
  floor.repeat_at = now + kRepeatInterval;
  repeats_.add(floor.repeat_at, group);
}

}  // namespace tocsin::lab::load
