#include "engine/calls/floor_server.h"

namespace tocsin::engine {

using wire::FloorMessage;
using wire::FloorType;

FloorServer::FloorServer(Context& context, const std::shared_ptr<const CallSpec>& call,
                         Roster& roster, Delivery& delivery)
    : arbiter_(context.now, call->floor, context.settings.timers, *this),
      context_(context),
      call_(call),
      roster_(roster),
      delivery_(delivery) {}

void FloorServer::join(Participant& participant) {
  arbiter_.join();
  participant.receiving = call_->manual_reception ? 0 : kAllSeats;
}

void FloorServer::receive(Participant& from, Ssrc ssrc, const FloorMessage& message) {
  const SessionId who = from.id();
  echo_ = {who, message.track_info};
  if (message.ack_requested && message.type != FloorType::kAck) {
    tell(who, {.type = FloorType::kAck,
               .source = wire::kFromControllingFunction,
               .acknowledged = message.type});
  }
  switch (message.type) {
    case FloorType::kRequest:
      arbiter_.request(context_.now, {.from = who,
                                      .rights = from.spec->rights,
                                      .priority = message.priority.value_or(0),
                                      .audio_ssrc = message.audio_ssrc.value_or(ssrc),
                                      .video_ssrc = message.video_ssrc});
      break;
    case FloorType::kEndRequest:
      tell(who, {.type = FloorType::kEndResponse,
                 .party = from.spec->user,
                 .audio_ssrc = message.audio_ssrc,
                 .video_ssrc = message.video_ssrc});
      [[fallthrough]];
    case FloorType::kRelease:
      arbiter_.release(context_.now, who);
      break;
    case FloorType::kQueuePositionRequest:
      arbiter_.tell_queue_position(who);
      break;
    case FloorType::kAck:
      if (message.acknowledged == FloorType::kGranted) arbiter_.acknowledge_grant(who);
      break;
    case FloorType::kReceiveRequest:
    case FloorType::kReceptionEndRequest:
      change_reception(from, message);
      break;
    default:  // a server's message, which the worker has already turned away
      break;
  }
  echo_ = {};
}

void FloorServer::request_implicitly(const Participant& participant) {
  const floor::Rights& rights = participant.spec->rights;
  arbiter_.request(context_.now, {.from = participant.id(),
                                  .rights = rights,
                                  .priority = rights.max_priority,
                                  .audio_ssrc = Ssrc{raw(participant.session->spec->uplink_ssrc) +
                                                     participant.slot},
                                  .implicit = true});
}

void FloorServer::tell_state(SessionId to) {
  if (arbiter_.holders().empty()) tell(to, idle());
  for (const floor::Holder& holder : arbiter_.holders()) {
    if (holder.request.from != to) tell(to, taken(holder));
  }
}

std::vector<SessionId> FloorServer::holders() const {
  std::vector<SessionId> sessions;
  for (const floor::Holder& holder : arbiter_.holders()) sessions.push_back(holder.request.from);
  return sessions;
}

void FloorServer::tell(SessionId to, FloorMessage message) {
  const auto found = roster_.find(to);
  if (found == roster_.end()) return;  // its packet was on the way here when it left
  const Participant& participant = found->second;
  if (to == echo_.first) message.track_info = echo_.second;
  context_.messenger.to_session(*participant.session, participant.slot,
                                encode(complete(message)).bytes());
}

void FloorServer::seated(const floor::Holder& holder) {
  context_.counters.add(Counter::kFloorGrants);
  Participant& talker = roster_.at(holder.request.from);
  if (talker.session->talking_in != talker.slot || talker.session->calls.size() > 1) {
    context_.shortcuts.close(*talker.session);
    talker.session->talking_in = talker.slot;
    context_.outbox.broadcast(TalkingIn{talker.id(), talker.slot});
  }
  if (is_video()) {
    for (auto& [id, participant] : roster_) {
      set_receiving(participant, holder.seat, id != talker.id() && !call_->manual_reception);
    }
  } else {
    talker.receiving = 0;  // out of its lane altogether, which keeps the lane one run
    delivery_.refresh(talker);
  }
  context_.outbox.report(FloorChanged{call_->id, holders()});
}

void FloorServer::announce_taken(const floor::Holder& holder) {
  delivery_.announce(encode(complete(taken(holder))), holder.request.from);
}

void FloorServer::unseated(const floor::Holder& holder) {
  if (is_video()) {
    delivery_.announce(encode(complete(about(FloorType::kEndNotify, holder))), holder.request.from);
  } else {
    Participant& talker = roster_.at(holder.request.from);
    talker.receiving = kAllSeats;
    delivery_.refresh(talker);
  }
  context_.outbox.report(FloorChanged{call_->id, holders()});
}

void FloorServer::announce_idle() { delivery_.announce(encode(complete(idle())), std::nullopt); }

void FloorServer::inactive() { context_.outbox.report(CallInactive{call_->id}); }

FloorMessage FloorServer::complete(FloorMessage message) const {
  message.service = call_->service;
  if (message.type == FloorType::kAck) return message;
  const floor::Policy& policy = call_->floor;
  unsigned indicator = policy.broadcast ? wire::kBroadcastCall : 0;
  if (policy.urgency == floor::Urgency::kEmergency) indicator |= wire::kEmergencyCall;
  if (policy.urgency == floor::Urgency::kImminentPeril) indicator |= wire::kImminentPerilCall;
  if (indicator == 0) indicator = wire::kNormalCall;
  if (policy.queue_length != 0 && !is_video()) indicator |= wire::kQueueingSupported;
  message.indicator = static_cast<std::uint16_t>(indicator);
  return message;
}

FloorMessage FloorServer::about(FloorType type, const floor::Holder& holder) const {
  return {.type = type,
          .party = roster_.at(holder.request.from).spec->user,
          .audio_ssrc = holder.request.audio_ssrc,
          .video_ssrc = holder.request.video_ssrc};
}

FloorMessage FloorServer::taken(const floor::Holder& holder) {
  FloorMessage message = about(FloorType::kTaken, holder);
  message.may_request = !call_->floor.broadcast;
  if (is_video()) {
    message.manual_reception = call_->manual_reception;
  } else {
    message.sequence = ++sequence_;
  }
  return message;
}

FloorMessage FloorServer::idle() { return {.type = FloorType::kIdle, .sequence = ++sequence_}; }

void FloorServer::set_receiving(Participant& participant, std::uint8_t seat, bool receives) {
  const auto bit = static_cast<SeatSet>(1 << seat);
  if (((participant.receiving & bit) != 0) == receives) return;
  participant.receiving ^= bit;
  delivery_.refresh(participant);
}

// The request names a transmission by its user or by an SSRC; naming none means all.
void FloorServer::change_reception(Participant& receiver, const FloorMessage& request) {
  const bool start = request.type == FloorType::kReceiveRequest;
  const FloorType reply = start ? FloorType::kReceiveResponse : FloorType::kReceptionEndResponse;
  bool found = false;
  for (const floor::Holder& holder : arbiter_.holders()) {
    FloorMessage response = about(reply, holder);
    const bool named = (request.party.empty() || request.party == response.party) &&
                       (!request.party.empty() || !request.audio_ssrc ||
                        request.audio_ssrc == response.audio_ssrc);
    if (!named || holder.request.from == receiver.id()) continue;
    found = true;
    set_receiving(receiver, holder.seat, start);
    if (start) response.reception_granted = true;
    tell(receiver.id(), response);
  }
  if (found) return;
  FloorMessage response{.type = reply, .party = request.party};
  if (start) {
    response.reception_granted = false;
    response.cause = raw(wire::DenyCause::kOther);
  }
  tell(receiver.id(), response);
}

}  // namespace tocsin::engine
