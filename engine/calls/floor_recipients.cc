#include "engine/calls/floor_recipients.h"

namespace tocsin::engine {

void FloorRecipients::put(Participant& participant) {
  remove(participant);
  const SessionSpec& spec = *participant.session->spec;
  participant.recipient_index = static_cast<std::uint32_t>(legs_.size());
  legs_.push_back(participant.session->legs[Stream::kControl]);
  ssrcs_.push_back(Ssrc{raw(spec.downlink_ssrc) + participant.slot});
  kinds_.push_back({spec.streams[Stream::kControl].port, spec.key != nullptr});
  participants_.push_back(&participant);
}

void FloorRecipients::remove(Participant& participant) {
  const std::uint32_t place = participant.recipient_index;
  if (place == Fanout::Place::kAbsent) return;
  const auto fill_from_back = [place](auto& column) {
    column[place] = column.back();
    column.pop_back();
  };
  participants_.back()->recipient_index = place;
  fill_from_back(legs_);
  fill_from_back(ssrcs_);
  fill_from_back(kinds_);
  fill_from_back(participants_);
  participant.recipient_index = Fanout::Place::kAbsent;
}

void FloorRecipients::send(ControlSender& control_sender, Bytes message,
                           const Participant* except) const {
  const std::size_t skipped = except == nullptr ? Fanout::Place::kAbsent : except->recipient_index;
  for (std::size_t first = 0, end = 1; first < legs_.size(); first = end++) {
    if (first == skipped) continue;
    const Kind kind = kinds_[first];
    if (kind.sealed) {
      control_sender.to_session(*participants_[first]->session, participants_[first]->slot,
                                message);
      continue;
    }
    while (end < legs_.size() && end != skipped && kinds_[end] == kind) ++end;
    control_sender.to_each(std::span(legs_).subspan(first, end - first), &ssrcs_[first], kind.port,
                           message);
  }
}

}  // namespace tocsin::engine
