// MBMS subchannel control: MCMC (TS 24.380 8.4) and MCV3 (TS 24.581 9.3).
#pragma once

#include "engine/wire/address.h"
#include "engine/wire/rtcp_app.h"
#include "engine/wire/tmgi.h"

namespace tocsin::wire {

// The m-lines of a bearer announcement's SDP, counted from 1, which Map Group To Bearer refers to.
inline constexpr std::uint8_t kAnnouncedAudioLine = 1;
inline constexpr std::uint8_t kAnnouncedControlLine = 2;
inline constexpr std::uint8_t kAnnouncedVideoLine = 3;

// A port of zero stands for a stream that the subchannel does not carry. In MCPTT it has room for
// one media stream.
struct SubchannelAddress {
  IpAddress group;
  std::uint16_t audio_port = 0;
  std::uint16_t video_port = 0;
  std::uint16_t control_port = 0;

  bool operator==(const SubchannelAddress&) const = default;
};

struct SubchannelMessage {
  enum class Type : std::uint8_t { kMap = 0, kUnmap = 1, kBearerAnnouncement = 3 };

  Type type = Type::kMap;
  Service service = Service::kMcptt;  // a Bearer Announcement exists only in MCPTT's protocol
  std::string_view group;             // Map and Unmap
  Tmgi tmgi;                          // Map and Bearer Announcement
  SubchannelAddress address;          // Map
  bool monitor = true;                // Bearer Announcement: false de-announces the bearer

  bool operator==(const SubchannelMessage&) const = default;
};

// Encodes a message. Only a Bearer Announcement carries the alternative TMGIs.
AppMessage encode(const SubchannelMessage& message, std::span<const Tmgi> alternatives = {});
// Returns nothing for another protocol, an unknown subtype, or a missing mandatory field.
std::optional<SubchannelMessage> decode_subchannel_message(const AppPacket& packet);

}  // namespace tocsin::wire
