// Sends Unmap Group To Bearer C17 times, T17 apart (TS 24.380 10.2.3), also after the call is gone.
#pragma once

#include <deque>

#include "engine/sessions/control_sender.h"

namespace tocsin::engine {

class Unmapper {
 public:
  Unmapper(const Repetition& repetition, ControlSender& control_sender)
      : repetition_(repetition), control_sender_(control_sender) {}

  void unmap(Time now, const BearerLeg& subchannel, std::shared_ptr<SrtcpContext> key,
             Bytes message) {
    send(now, {subchannel, std::move(key), {message.begin(), message.end()}});
  }

  void expire(Time now) {
    while (next_deadline() <= now) {
      Pending pending = std::move(pending_.front());
      pending_.pop_front();
      send(now, std::move(pending));
    }
  }

  Time next_deadline() const { return pending_.empty() ? kNever : pending_.front().due; }

 private:
  struct Pending {
    BearerLeg subchannel;
    std::shared_ptr<SrtcpContext> key;
    std::vector<std::uint8_t> message;
    std::uint8_t sends = 0;
    Time due{};
  };

  void send(Time now, Pending&& pending) {
    control_sender_.on_bearer(pending.subchannel, pending.key, pending.message);
    pending.due = now + repetition_.interval;
    if (++pending.sends < repetition_.sends) pending_.push_back(std::move(pending));
  }

  const Repetition& repetition_;
  ControlSender& control_sender_;
  std::deque<Pending> pending_;  // in order of time, as the interval is the same for all
};

}  // namespace tocsin::engine
