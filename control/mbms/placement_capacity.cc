// Shares out a bearer's bit rate and ports among the calls that wish for it.
#include "control/mbms/placement.h"

namespace tocsin::control {
namespace {

void add_counts(const engine::SubchannelMeter& meter, v1::Bearer& view) {
  view.set_packets(view.packets() + meter.packets.value());
  view.set_bytes(view.bytes() + meter.bytes.value());
  view.set_policed_packets(view.policed_packets() + meter.policed_packets.value());
  view.set_copies_saved(
      view.copies_saved() +
      static_cast<std::int64_t>(meter.listener_packets.value() - meter.packets.value()));
}

std::uint32_t port_of(const std::optional<engine::MulticastPath>& path) {
  return path ? path->flow.destination.port : 0;
}

bool fits(const Bearer& bearer, std::uint64_t bits_per_second) {
  const std::uint32_t capacity = bearer.configuration().bits_per_second();
  return capacity == 0 || bits_per_second <= capacity;
}

}  // namespace

void Placement::describe(const Bearer& bearer, bool with_subchannels, v1::Bearer& view) const {
  const auto found = loads_.find(bearer.id);
  if (found == loads_.end()) return;
  const Load& load = found->second;
  view.MergeFrom(load.retired);
  view.set_reserved_bits_per_second(load.reserved);
  view.set_call_count(static_cast<std::uint32_t>(load.placed.size()));
  for (const CallId id : load.placed) {
    const Demand& demand = calls_.at(id).demands.at(bearer.id);
    const engine::SubchannelSpec& spec = *demand.subchannel->spec;
    add_counts(*spec.meter, view);
    if (!with_subchannels) continue;
    v1::Subchannel& subchannel = *view.add_subchannels();
    subchannel.set_call_id(raw(id));
    subchannel.set_group_id(roster_[id].view.group_id());
    subchannel.set_audio_port(port_of(spec.streams[engine::Stream::kAudio]));
    subchannel.set_video_port(port_of(spec.streams[engine::Stream::kVideo]));
    subchannel.set_control_port(port_of(spec.streams[engine::Stream::kControl]));
    subchannel.set_bits_per_second(demand.subchannel->bits_per_second);
    subchannel.set_listener_count(static_cast<std::uint32_t>(demand.listeners.size()));
  }
}

// One client that does not listen on unicast is reason enough.
bool Placement::wants(const Call& call, const Bearer& bearer) const {
  const CallState& state = calls_.at(call.id);
  if (state.dormant || ~state.places == 0 || !planner_.suits(call, bearer)) return false;
  const auto& listeners = state.demands.at(bearer.id).listeners;
  return listeners.size() >= bearer.configuration().min_listeners() ||
         std::any_of(listeners.begin(), listeners.end(), [&](SessionId id) {
           return audience_.of(sessions_[id].client).multicast_only;
         });
}

void Placement::place(const Call& call, const Bearer& bearer) {
  if (!wants(call, bearer)) return;
  const std::uint32_t bits_per_second = planner_.bits_per_second(call, bearer);
  if (!make_room(call, bearer, bits_per_second)) return;
  const std::optional<std::uint16_t> port = take_port(bearer);
  if (!port) return;

  CallState& state = calls_.at(call.id);
  Demand& demand = state.demands.at(bearer.id);
  const auto place = static_cast<std::uint8_t>(std::countr_one(state.places));
  demand.subchannel = {
      place, *port, bits_per_second,
      std::make_shared<const engine::SubchannelSpec>(planner_.spec(call, bearer, *port))};
  state.places |= engine::SubchannelSet{1} << place;
  Load& load = loads_[bearer.id];
  load.waiting.erase(call.id);
  load.placed.insert(call.id);
  load.reserved += bits_per_second;
  runtime_.engine.send(call.worker, engine::AddSubchannel{call.id, place, demand.subchannel->spec});
  for (const SessionId session : demand.listeners) send_listening(call, session);
  notify(call, *bearer.tmgi, true, {});
}

// An urgent call pre-empts less urgent ones, but only if that makes room enough.
bool Placement::make_room(const Call& call, const Bearer& bearer, std::uint32_t bits_per_second) {
  std::uint64_t needed = loads_[bearer.id].reserved + bits_per_second;
  if (fits(bearer, needed)) return true;
  if (call.view.urgency() == v1::URGENCY_NORMAL) return false;
  std::vector<CallId> victims;
  for (const CallId id : weakest_first(loads_[bearer.id].placed, bearer)) {
    if (fits(bearer, needed) || roster_[id].view.urgency() >= call.view.urgency()) break;
    victims.push_back(id);
    needed -= calls_.at(id).demands.at(bearer.id).subchannel->bits_per_second;
  }
  if (!fits(bearer, needed)) return false;
  for (const CallId id : victims) unplace(id, bearer, "a more urgent call pre-empted it");
  return true;
}

void Placement::shed_excess(const Bearer& bearer) {
  const Load& load = loads_[bearer.id];
  if (fits(bearer, load.reserved)) return;
  for (const CallId id : weakest_first(load.placed, bearer)) {
    if (!fits(bearer, load.reserved)) unplace(id, bearer, "the bearer's bit rate was lowered");
  }
}

// Ports are taken in rotation, so that a client which missed Unmap does not hear another group.
std::optional<std::uint16_t> Placement::take_port(const Bearer& bearer) {
  Load& load = loads_[bearer.id];
  const std::uint32_t first = bearer.multicast.port + 2U;
  const std::uint32_t blocks = (65536 - first) / kPortsPerCall;
  for (std::uint32_t tried = 0; tried < blocks; ++tried) {
    const auto port =
        static_cast<std::uint16_t>(first + load.ports_taken++ % blocks * kPortsPerCall);
    if (load.ports.insert(port).second) return port;
  }
  return std::nullopt;
}

void Placement::unplace(CallId id, const Bearer& bearer, const std::string& reason, bool unmap) {
  const Call& call = roster_[id];
  CallState& state = calls_.at(id);
  const Subchannel subchannel =
      *std::exchange(state.demands.at(bearer.id).subchannel, std::nullopt);
  runtime_.engine.send(call.worker, engine::RemoveSubchannel{id, subchannel.place, unmap});
  state.places &= ~(engine::SubchannelSet{1} << subchannel.place);
  Load& load = loads_[bearer.id];
  load.placed.erase(id);
  load.waiting.insert(id);
  load.ports.erase(subchannel.first_port);
  load.reserved -= subchannel.bits_per_second;
  add_counts(*subchannel.spec->meter, load.retired);
  notify(call, subchannel.spec->tmgi, false, reason);
}

void Placement::refill(const Bearer& bearer) {
  if (!bearer.can_carry_calls()) return;
  const std::vector<CallId> waiting = weakest_first(loads_[bearer.id].waiting, bearer);
  std::for_each(waiting.rbegin(), waiting.rend(), [&](CallId id) { place(roster_[id], bearer); });
}

std::vector<CallId> Placement::weakest_first(const std::set<CallId>& calls,
                                             const Bearer& bearer) const {
  std::vector<CallId> sorted(calls.rbegin(), calls.rend());
  std::ranges::stable_sort(sorted, {}, [&](CallId id) {
    return std::pair(planner_.rank(roster_[id]),
                     calls_.at(id).demands.at(bearer.id).listeners.size());
  });
  return sorted;
}

void Placement::notify(const Call& call, const Tmgi& tmgi, bool mapped, const std::string& reason) {
  v1::SubchannelChanged& event = *runtime_.events.publish().mutable_subchannel_changed();
  event.set_call_id(raw(call.id));
  event.set_group_id(call.view.group_id());
  event.set_tmgi(tmgi.to_string());
  event.set_mapped(mapped);
  event.set_reason(reason);
}

}  // namespace tocsin::control
