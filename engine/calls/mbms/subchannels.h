// The subchannels that one call is mapped to (TS 24.380 10.2): one copy of its media and of Floor
// Taken and Floor Idle on each, with Map Group To Bearer repeated for those who arrive late.
#pragma once

#include "engine/calls/context.h"
#include "engine/calls/mbms/policer.h"

namespace tocsin::engine {

class Subchannels {
 public:
  // A newcomer gets a Map at once, unless one was sent this recently.
  static constexpr Duration kMinMapSpacing = std::chrono::milliseconds(50);

  // `call` refers to the owner's pointer to its current spec.
  Subchannels(Context& context, const std::shared_ptr<const CallSpec>& call)
      : context_(context), call_(call) {}

  void add(std::uint8_t place, std::shared_ptr<const SubchannelSpec> spec);
  void remove(std::uint8_t place, bool unmap);
  void remove_all();
  // Sends Map Group To Bearer on these subchannels as soon as kMinMapSpacing allows.
  void map_soon(SubchannelSet subchannels);

  SubchannelSet mapped() const { return mapped_; }
  SubchannelSet carrying(Stream stream) const { return carrying_[stream]; }
  // Changes the number of listeners whom a subchannel spares a unicast copy.
  void count_listener(std::uint8_t place, int change);

  // Returns true if any subchannel carries the stream.
  bool carry(Stream stream) const { return carrying_[stream] != 0; }
  void send_media(Stream stream, const Payload& payload);
  void send_control(wire::AppMessage message);
  // Restarts the conversation timer T15.
  void note_activity() {
    last_activity_ = context_.now;
    if (conversation_over_) resume_conversation();
  }
  void note_past_activity(Time when) { last_activity_ = std::max(last_activity_, when); }

  // These three bring all that `send_media` reads into the cache. Each needs the one before it.
  [[gnu::always_inline]] void prefetch_self() const { prefetch(this, kCacheLineSize); }
  [[gnu::always_inline]] void prefetch_legs(Stream stream) const {
    for (const Subchannel& subchannel : subchannels_) {
      prefetch(&subchannel);
      prefetch(&subchannel.legs[stream], sizeof(BearerLeg));
    }
  }
  [[gnu::always_inline]] void prefetch_meters() const {
    for (const Subchannel& subchannel : subchannels_)
      prefetch(subchannel.meter, sizeof(SubchannelMeter));
  }

  void expire();
  Time next_deadline() const { return deadline_; }

 private:
  // All that an audio packet needs is in the first two cache lines.
  struct alignas(kCacheLineSize) Subchannel {
    Policer policer;
    std::uint8_t place = 0;
    bool remote = false;
    std::uint32_t listeners = 0;
    SubchannelMeter* meter = nullptr;  // the spec's, one pointer closer
    ByStream<BearerLeg> legs;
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
  std::vector<Subchannel> subchannels_;
  SubchannelSet mapped_ = 0;
  Time last_activity_{};
  bool conversation_over_ = false;
  Time deadline_ = kNever;
  const std::shared_ptr<const CallSpec>& call_;
};

}  // namespace tocsin::engine
