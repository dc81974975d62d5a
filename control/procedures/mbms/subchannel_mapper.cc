// Which calls wish for which bearers. subchannel_capacity.cc grants the wishes.
#include "control/procedures/mbms/subchannel_mapper.h"

namespace tocsin::control {

SubchannelMapper::SubchannelMapper(Runtime& runtime, SessionTable& sessions, CallTable& call_table,
                                   Bearers& bearers, ListeningTable& listening_table,
                                   MulticastKeys& keys, const SubchannelPlanner& planner)
    : runtime_(runtime),
      sessions_(sessions),
      call_table_(call_table),
      bearers_(bearers),
      listening_table_(listening_table),
      planner_(planner) {
  follow_calls(call_table);
  follow_bearers(bearers);
  listening_table.changed.connect(
      [this](const ClientId& client, const Bearer& /*bearer*/, bool /*listening*/) {
        for (const SessionId id : sessions_.of(client.user)) {
          if (sessions_[id].client != client) continue;
          for (const CallId call : call_table_.of(id)) sync(call_table_[call], sessions_[id], true);
        }
      });
  sessions.changed.connect([this](SessionId id) {
    for (const CallId call : call_table_.of(id)) sync(call_table_[call], sessions_[id], true);
  });
  keys.changed.connect([this](const GroupId& group) {
    for (const CallId call : call_table_.reaching(group)) refresh(call_table_[call]);
  });
}

void SubchannelMapper::follow_calls(CallTable& call_table) {
  call_table.entered.connect(
      [this](const Call& call, const Session& session) { sync(call, session, true); });
  call_table.left.connect(
      [this](const Call& call, const Session& session) { sync(call, session, false); });
  call_table.updated.connect([this](const Call& call) { refresh(call); });
  call_table.closing.connect([this](const Call& call) {
    const auto found = calls_.find(call.id);
    if (found == calls_.end()) return;
    for (auto& demands = found->second.demands; !demands.empty();) {
      withdraw(call.id, bearers_[demands.begin()->first], "the call has ended");
    }
    calls_.erase(call.id);
  });
  runtime_.engine.on<engine::ConversationChanged>([this](const engine::ConversationChanged& event) {
    const auto found = calls_.find(event.call);
    if (found == calls_.end()) return;
    found->second.dormant = !event.active;
    refresh(call_table_[event.call]);
  });
  runtime_.engine.on<engine::SubchannelPoliced>([this](const engine::SubchannelPoliced& event) {
    const Call* call = call_table_.find(event.call);
    if (call == nullptr) return;
    v1::SubchannelPoliced& policed = *runtime_.events.publish().mutable_subchannel_policed();
    policed.set_call_id(raw(event.call));
    policed.set_group_id(call->view.group_id());
    policed.set_tmgi(event.tmgi.to_string());
  });
}

void SubchannelMapper::follow_bearers(Bearers& bearers) {
  bearers.up.connect([this](const Bearer& bearer, const v1::BearerConfiguration* before) {
    refresh(bearer);
    if (bearer.configuration().signalling()) refresh_media_bearers(bearer.areas());
    if (before != nullptr && before->signalling()) refresh_media_bearers(before->service_areas());
  });
  bearers.suspension_changed.connect([this](const Bearer& bearer) {
    refresh(bearer);
    if (bearer.configuration().signalling()) refresh_media_bearers(bearer.areas());
  });
  bearers.going_down.connect([this](const Bearer& bearer, bool audible) {
    for (const CallId call : std::set(loads_[bearer.id].placed))
      unplace(call, bearer, "the bearer is gone", audible);
    for (const CallId call : std::set(loads_[bearer.id].waiting))
      set_elsewhere(call_table_[call], bearer, {});
    if (bearer.configuration().signalling()) refresh_media_bearers(bearer.areas());
  });
  bearers.removing.connect([this](const Bearer& bearer) { loads_.erase(bearer.id); });
}

// Brings the call's demands in step with what one of its sessions hears.
void SubchannelMapper::sync(const Call& call, const Session& session, bool in_call) {
  const std::vector<Bearer::Id>& heard = listening_table_.of(session.client).bearers;
  if (heard.empty() && !calls_.contains(call.id)) return;
  const bool shares = in_call && !heard.empty() && can_share(call, session);
  CallState& state = calls_[call.id];
  bool moved = false;
  std::vector<Bearer::Id> deserted;
  for (auto& [id, demand] : state.demands) {
    if ((shares && contains(heard, id)) || demand.listeners.erase(session.id) == 0) continue;
    moved |= demand.subchannel.has_value();
    changed(call.id, bearers_[id]);
    if (demand.deserted()) deserted.push_back(id);
  }
  for (const Bearer::Id id : shares ? heard : std::vector<Bearer::Id>()) {
    Demand& demand = state.demands[id];
    moved |= demand.listeners.insert(session.id).second && demand.subchannel;
    changed(call.id, bearers_[id]);
    if (demand.subchannel) continue;
    loads_[id].waiting.insert(call.id);
    place(call, bearers_[id]);
  }
  if (moved && in_call) send_listening(call, session.id);
  for (const Bearer::Id id : deserted) withdraw(call.id, bearers_[id], "nobody listens");
}

void SubchannelMapper::set_elsewhere(const Call& call, const Bearer& bearer,
                                     const Elsewhere& elsewhere) {
  const auto state = calls_.find(call.id);
  if ((state == calls_.end() || !state->second.demands.contains(bearer.id)) &&
      elsewhere.listeners.count == 0)
    return;
  Demand& demand = calls_[call.id].demands[bearer.id];
  const Elsewhere before = std::exchange(demand.elsewhere, elsewhere);
  if (before.listeners == elsewhere.listeners &&
      before.subchannel.has_value() == elsewhere.subchannel.has_value() &&
      (!before.subchannel || equal(*before.subchannel, *elsewhere.subchannel))) {
    return;
  }
  if (demand.deserted()) return withdraw(call.id, bearer, "nobody listens");
  check(call, bearer);
  if (demand.subchannel) return;
  loads_[bearer.id].waiting.insert(call.id);
  place(call, bearer);
}

void SubchannelMapper::send_listening(const Call& call, SessionId session) {
  engine::SubchannelSet places = 0;
  for (const auto& [id, demand] : calls_.at(call.id).demands) {
    if (demand.subchannel && demand.listeners.contains(session))
      places |= engine::SubchannelSet{1} << demand.subchannel->place;
  }
  runtime_.engine.send(call.worker, engine::SetListening{call.id, session, places});
}

void SubchannelMapper::withdraw(CallId id, const Bearer& bearer, const std::string& reason) {
  const bool was_placed = loads_[bearer.id].placed.contains(id);
  if (was_placed) unplace(id, bearer, reason);
  calls_.at(id).demands.erase(bearer.id);
  loads_[bearer.id].waiting.erase(id);
  changed(id, bearer);
  if (was_placed) refill(bearer);
}

// Takes the call off the bearer if its subchannel is not as it would be made now.
void SubchannelMapper::check(const Call& call, const Bearer& bearer) {
  const CallState& state = calls_.at(call.id);
  const Demand& demand = state.demands.at(bearer.id);
  const std::optional<Subchannel>& placed = demand.subchannel;
  changed(call.id, bearer);
  if (!placed) return;
  if (state.dormant) return unplace(call.id, bearer, "nobody has talked for a while (T15)");
  if (bearer.suspended()) return unplace(call.id, bearer, "the bearer is suspended");
  if (!planner_.suits(call, bearer))
    return unplace(call.id, bearer, "the bearer no longer suits the call");
  if (bearer.borrowed()) {
    const std::optional<v1::Subchannel>& granted = demand.elsewhere.subchannel;
    if (!granted || !same_subchannel(*placed->spec, remote_spec(bearer, *granted)))
      unplace(call.id, bearer, "the bearer's owner no longer carries it");
  } else if (placed->bits_per_second != planner_.bits_per_second(call, bearer) ||
             placed->first_port <= bearer.multicast.port ||
             !same_subchannel(*placed->spec, planner_.spec(call, bearer, placed->first_port))) {
    unplace(call.id, bearer, "its settings have changed");
  }
}

void SubchannelMapper::refresh(const Call& call) {
  const auto found = calls_.find(call.id);
  if (found == calls_.end()) return;
  for (const auto& [id, demand] : found->second.demands) {
    check(call, bearers_[id]);
    refill(bearers_[id]);
  }
}

void SubchannelMapper::refresh(const Bearer& bearer) {
  for (const CallId call : std::set(loads_[bearer.id].placed)) check(call_table_[call], bearer);
  for (const CallId call : loads_[bearer.id].waiting) changed(call, bearer);
  shed_excess(bearer);
  refill(bearer);
}

void SubchannelMapper::refresh_media_bearers(const ServiceAreas& areas) {
  for (const Bearer* bearer : bearers_.serving(areas)) {
    if (!bearer->configuration().signalling()) refresh(*bearer);
  }
}

}  // namespace tocsin::control
