#include "engine/sessions/connector.h"

namespace tocsin::engine {

void Connector::connect(Time now, const Session& session, Slot slot,
                        std::shared_ptr<const CallSpec> call) {
  Pending& pending = pending_[{session.spec->id, slot}] = {Type::kConnect, std::move(call)};
  send(now, session, slot, pending);
}

void Connector::disconnect(Time now, const Session& session, const RemoveParticipant& command) {
  Pending& pending = pending_[{command.session, command.slot}] = {
      Type::kDisconnect, command.disconnect, command.cause};
  send(now, session, command.slot, pending);
}

std::uint8_t Connector::settle(SessionId session, Slot slot) {
  const auto entry = pending_.extract(Key{session, slot});
  return entry && entry.mapped().type == Type::kConnect ? entry.mapped().sends : 0;
}

void Connector::expire(Time now) {
  while (const auto entry = deadlines_.pop_due(now)) {
    const auto found = pending_.find(entry->key);
    if (found == pending_.end() || found->second.due != entry->due) continue;
    const auto [id, slot] = entry->key;
    Pending& pending = found->second;
    const Session* session = directory_.find(id);
    if (session != nullptr && pending.sends < repetition(pending).sends) {
      send(now, *session, slot, pending);
      continue;
    }
    if (pending.type == Type::kConnect) outbox_.raise(ConnectFailed{pending.call->id, id, {}});
    pending_.erase(found);
  }
}

void Connector::send(Time now, const Session& session, Slot slot, Pending& pending) {
  const ByStream<StreamSpec>& streams = session.spec->streams;
  const std::uint8_t audio_line = streams[Stream::kAudio].line;
  const wire::CallControlMessage message{
      .type = pending.type,
      .session_type = pending.call->type,
      .identity = pending.call->identity,
      .group = pending.call->group,
      .inviting_user = pending.call->initiator,
      .media_line = audio_line != 0 ? audio_line : streams[Stream::kVideo].line,
      .control_line = streams[Stream::kControl].line,
      .cause = pending.cause};
  control_sender_.to_session(session, slot, encode(message).bytes());
  ++pending.sends;
  pending.due = now + repetition(pending).interval;
  deadlines_.add(pending.due, {session.spec->id, slot});
}

}  // namespace tocsin::engine
