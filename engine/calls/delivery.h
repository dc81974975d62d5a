// Gets a call's packets to its participants, and moves each between unicast and multicast without
// a gap (TS 23.280 10.7.3.3). Unicast stops only when a subchannel has carried the call to the
// listener for a whole overlap, and resumes the moment that none does.
#pragma once

#include "engine/calls/floor_recipients.h"
#include "engine/calls/mbms/subchannels.h"

namespace tocsin::engine {

// An RTP packet, and what its talker means by its payload type.
struct Media {
  Stream stream;
  std::optional<CodecId> codec;
  Bytes rtp;
};

class Delivery {
 public:
  // `call` is the owner's current spec.
  Delivery(Context& context, const std::shared_ptr<const CallSpec>& call,
           Participants& participants);

  void forward(std::uint8_t talker_index, const Media& media);
  std::uint8_t dscp(Stream stream) const { return dscp_[stream]; }
  // Fills in where its packets go. False if listeners differ in what they must get.
  bool complete(CachedFlow& cached_flow, const PayloadMap& sender);
  void note_past_activity(Time when) { subchannels_.note_past_activity(when); }
  // Sends a message to everyone but `except`, once on each subchannel and by unicast to the rest.
  void announce(const wire::AppMessage& message, SessionId except);

  // A talker, who may be another server's, gets none of its own media.
  void add_talker(std::uint8_t talker_index, SessionId talker);
  void remove_talker(SessionId talker);
  // From now on its session's RTP is for this call.
  void take_media_from(Participant& talker);
  void set_receiving(Participant& participant, std::uint8_t talker_index, bool receives);

  // Brings a participant's legs into line with its session and its `receiving`.
  void refresh(Participant& participant);
  void remove(Participant& participant);
  void set_listening(Participant& participant, SubchannelSet subchannels);
  Path path_of(const Participant& participant) const;

  // Takes in a change of the call's spec.
  void configure();
  void add_subchannel(std::uint8_t place, std::shared_ptr<const SubchannelSpec> spec);
  void remove_subchannel(std::uint8_t place, bool unmap);
  void unmap_all() { subchannels_.remove_all(); }

  void expire();
  Time next_deadline() const { return std::min(subchannels_.next_deadline(), overlaps_.next()); }

 private:
  void forward_past_bearers(std::uint8_t talker_index, const Media& media);
  SubchannelSet carrying_media() const {
    return subchannels_.carrying(Stream::kAudio) | subchannels_.carrying(Stream::kVideo);
  }
  void start_overlap(Participant& participant);
  void credit(Participant& participant, SubchannelSet subchannels);

  Context& context_;
  ByMediaStream<std::uint8_t> dscp_{};
  bool protected_media_ = false;
  bool urgent_ = false;
  Subchannels subchannels_;
  ByMediaStream<Fanout> fanouts_;
  FloorRecipients floor_recipients_;
  Deadlines<SessionId> overlaps_;
  const std::shared_ptr<const CallSpec>& call_;
  Participants& participants_;
};

}  // namespace tocsin::engine
