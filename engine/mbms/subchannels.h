// The subchannels that one call is mapped to (TS 24.380 10.2): one copy of its media and of Floor
// Taken and Floor Idle on each, with Map Group To Bearer repeated for those who arrive late.
#pragma once

#include "engine/context.h"
#include "engine/mbms/policer.h"

namespace tocsin::engine {

class Subchannels {
 public:
  // A newcomer gets a Map at once, unless one was sent this recently.
  static constexpr Duration kMinMapSpacing = std::chrono::milliseconds(50);

  // `call` is the owner's current spec.
  Subchannels(Context& context, const std::shared_ptr<const CallSpec>& call)
      : context_(context), call_(call) {}

  void add(std::uint8_t place, std::shared_ptr<const SubchannelSpec> spec);
  void remove(std::uint8_t place, bool unmap);
  void remove_all();
  void map_soon(SubchannelSet subchannels);

  SubchannelSet mapped() const { return mapped_; }
  SubchannelSet carrying(Stream stream) const { return carrying_[stream]; }
  // Changes the number of listeners whom a subchannel spares a unicast copy.
  void count_listener(std::uint8_t place, int change);

  bool carry(Stream stream) const { return carrying_[stream] != 0; }
  void send_media(Stream stream, const Payload& payload);
  void send_control(wire::AppMessage message);
  // Restarts T15.
  void note_activity() {
    last_activity_ = context_.now;
    if (conversation_over_) resume_conversation();
  }

  void expire();
  Time next_deadline() const { return deadline_; }

 private:
  struct Subchannel {
    ByStream<BearerLeg> legs;
    Policer policer;
    std::uint8_t place = 0;
    std::uint32_t listeners = 0;
    SubchannelMeter* meter = nullptr;  // the spec's, one pointer closer
    std::shared_ptr<const SubchannelSpec> spec;
    Time mapped_at{};
    Time map_due{};
    Time report_policing_after{};
  };

  wire::AppMessage encode(const Subchannel& subchannel, bool map) const;
  void send_map(Subchannel& subchannel);
  void police(Subchannel& subchannel);
  void resume_conversation();

  Context& context_;
  ByStream<SubchannelSet> carrying_{};
  SubchannelSet mapped_ = 0;
  Time last_activity_{};
  bool conversation_over_ = false;
  Time deadline_ = kNever;
  std::vector<Subchannel> subchannels_;
  const std::shared_ptr<const CallSpec>& call_;
};

}  // namespace tocsin::engine
