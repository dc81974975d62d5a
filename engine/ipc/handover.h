// What one worker passes to another: packets for what the other owns, and news that every
// worker's directory needs.
#pragma once

#include <variant>

#include "engine/api/specs.h"

namespace tocsin::engine {

// Followed by an RTP packet.
struct MediaForCall {
  CallId call;
  SessionId session;
  Stream stream;
  Endpoint source;
};

// Followed by one control message, in the clear.
struct ControlForCall {
  CallId call;
  SessionId session;
  Slot slot;
};

// Followed by a peer's trunk packet, in the clear.
struct TrunkForCall {
  CallId call;
  SessionId session;  // the peer's
};

// Followed by an SRTCP packet, for the worker that keeps its key's replay windows.
struct ProtectedForKey {
  SessionId session;
  Endpoint source;
};

struct PathProved {
  SessionId session;
  std::uint32_t path_epoch;
  Stream stream;
  Endpoint remote;
  std::uint32_t nominated_priority;  // of the ICE candidate; zero if none is nominated
  Time when;                         // the later proof wins, in whatever order they arrive
};

// The SSRC that a client's authentic messages carry, by which it is known at a new address.
struct SsrcLearned {
  SessionId session;
  Ssrc ssrc;
};

// The session's RTP belongs to the call in this slot, which has granted it the floor.
struct TalkingIn {
  SessionId session;
  Slot slot;
};

using Handover = std::variant<MediaForCall, ControlForCall, TrunkForCall, ProtectedForKey,
                              PathProved, SsrcLearned, TalkingIn>;
static_assert(std::is_trivially_copyable_v<Handover>);

}  // namespace tocsin::engine
