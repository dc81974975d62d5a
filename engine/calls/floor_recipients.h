// The participants who get a call's floor messages by unicast, as a dense array: a change of talker
// writes to all of them, and must not visit each one's session to do so.
#pragma once

#include <vector>

#include "engine/calls/participant.h"
#include "engine/sessions/control_sender.h"

namespace tocsin::engine {

class FloorRecipients {
 public:
  // Adds the participant, or applies a change of its session. Both this and `remove` take constant
  // time.
  void put(Participant& participant);
  void remove(Participant& participant);

  void send(ControlSender& control_sender, Bytes message, const Participant* except) const;

 private:
  // Those without a key come as runs that share a port, which a driver sends in one go.
  struct Kind {
    Port port;
    bool sealed;

    bool operator==(const Kind&) const = default;
  };

  std::vector<Leg> legs_;
  std::vector<Ssrc> ssrcs_;  // these three run parallel to the legs
  std::vector<Kind> kinds_;
  std::vector<Participant*> participants_;
};

}  // namespace tocsin::engine
