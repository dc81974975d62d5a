// Floor control (MCPT, TS 24.380 8.2) and transmission control (MCV0 to MCV2, TS 24.581 9.2).
// The two differ in names and numbers more than in meaning, so one structure holds both.
#pragma once

#include "engine/wire/rtcp_app.h"

namespace tocsin::wire {

// Named as in MCPTT, with MCVideo's name beside it where that differs.
enum class FloorType : std::uint8_t {
  kRequest,
  kGranted,
  kTaken,  // Media Transmission Notification
  kDeny,   // Transmission Rejected
  kRelease,
  kIdle,
  kRevoke,
  kQueuePositionRequest,
  kQueuePositionInfo,
  kAck,
  // MCVideo only.
  kReceiveRequest,
  kReceiveResponse,
  kEndRequest,
  kEndResponse,
  kEndNotify,
  kReceptionEndRequest,
  kReceptionEndResponse,
};

// 8.2.6.2. MCVideo calls the first "transmission limit reached".
enum class DenyCause : std::uint16_t {
  kFloorHeld = 1,
  kOnlyParticipant = 3,
  kReceiveOnly = 5,
  kQueueFull = 7,
  kOther = 255,
};

// 8.2.10.2.
enum class RevokeCause : std::uint16_t {
  kOnlyParticipant = 1,
  kBurstTooLong = 2,
  kNoPermission = 3,
  kPreempted = 4,
  kOther = 255,
};

// Floor Indicator bits (8.2.3.15).
inline constexpr std::uint16_t kNormalCall = 0x8000;
inline constexpr std::uint16_t kBroadcastCall = 0x4000;
inline constexpr std::uint16_t kEmergencyCall = 0x1000;
inline constexpr std::uint16_t kImminentPerilCall = 0x0800;
inline constexpr std::uint16_t kQueueingSupported = 0x0400;

// Source (8.2.3.12).
inline constexpr std::uint16_t kFromParticipant = 0;
inline constexpr std::uint16_t kFromParticipatingFunction = 1;
inline constexpr std::uint16_t kFromControllingFunction = 2;

struct QueueInfo {
  static constexpr std::uint8_t kNotQueued = 254;

  std::uint8_t position = kNotQueued;  // the head of the queue is 1
  std::uint8_t priority = 0;

  bool operator==(const QueueInfo&) const = default;
};

// Views point into the packet that the message was decoded from.
struct FloorMessage {
  FloorType type = FloorType::kRequest;
  Service service = Service::kMcptt;
  bool ack_requested = false;

  std::optional<std::uint16_t> duration_seconds;
  std::optional<std::uint16_t> cause;
  std::optional<QueueInfo> queue_info;
  std::string_view party;  // who holds the floor, or transmits
  std::optional<bool> may_request;
  std::optional<std::uint16_t> sequence;
  std::optional<std::uint16_t> source;
  std::optional<FloorType> acknowledged;
  std::optional<Ssrc> audio_ssrc;
  std::optional<std::uint8_t> priority;
  std::string_view track_info;
  std::optional<std::uint16_t> indicator;
  // MCVideo only.
  std::optional<bool> reception_granted;
  std::optional<bool> manual_reception;
  std::optional<Ssrc> video_ssrc;
  // In both.
  std::string_view alias;  // the functional alias of `party`

  bool operator==(const FloorMessage&) const = default;
};

// Returns true if a client, and not a server, sends this message.
bool is_from_client(const FloorMessage& message);

// Encodes a message, whose type must exist in its service.
AppMessage encode(const FloorMessage& message);
// Returns nothing for another protocol or an unknown subtype.
std::optional<FloorMessage> decode_floor_message(const AppPacket& packet);

}  // namespace tocsin::wire
