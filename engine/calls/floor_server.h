// A call's floor control server (TS 24.380 6.3) or transmission control server (TS 24.581 6.3):
// turns participants' messages into the arbiter's events, and its decisions into messages and legs.
#pragma once

#include "engine/calls/delivery.h"
#include "engine/floor/arbiter.h"

namespace tocsin::engine {

class FloorServer final : private floor::Announcer {
 public:
  // `call` is the owner's current spec.
  FloorServer(Context& context, const std::shared_ptr<const CallSpec>& call, Roster& roster,
              Delivery& delivery);

  void join(Participant& participant);
  void receive(Participant& from, Ssrc ssrc, const wire::FloorMessage& message);
  void request_implicitly(const Participant& participant);
  void tell_state(SessionId to) override;

  floor::Arbiter& arbiter() { return arbiter_; }
  const floor::Arbiter& arbiter() const { return arbiter_; }
  std::vector<SessionId> holders() const;

 private:
  void tell(SessionId to, wire::FloorMessage message) override;
  void seated(const floor::Holder& holder) override;
  void announce_taken(const floor::Holder& holder) override;
  void unseated(const floor::Holder& holder) override;
  void announce_idle() override;
  void inactive() override;

  bool is_video() const { return call_->service == Service::kMcvideo; }
  // Adds what every message of this call carries.
  wire::FloorMessage complete(wire::FloorMessage message) const;
  wire::FloorMessage about(wire::FloorType type, const floor::Holder& holder) const;
  wire::FloorMessage taken(const floor::Holder& holder);
  wire::FloorMessage idle();
  void set_receiving(Participant& participant, std::uint8_t seat, bool receives);
  void change_reception(Participant& receiver, const wire::FloorMessage& request);

  floor::Arbiter arbiter_;
  Context& context_;
  const std::shared_ptr<const CallSpec>& call_;
  Roster& roster_;
  Delivery& delivery_;
  std::uint16_t sequence_ = 0;
  // While a message is handled: its sender, and the Track Info that replies must echo (8.2.3.13).
  std::pair<SessionId, std::string_view> echo_;
};

}  // namespace tocsin::engine
