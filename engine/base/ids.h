// Identifiers and time, as the engine and the control plane share them.
#pragma once

#include <chrono>
#include <cstdint>

namespace tocsin {

enum class SessionId : std::uint64_t {};
enum class CallId : std::uint64_t {};
enum class Ssrc : std::uint32_t {};

// A peer server has a session too, whose ID is above those of all clients. A remote participant's
// ID is the sum of its peer's session ID and its own session ID at that peer.
inline constexpr std::uint64_t kMaxSessionId = (std::uint64_t{1} << 48) - 1;

// The services that have a media plane.
enum class Service : std::uint8_t { kMcptt, kMcvideo };

using WorkerIndex = std::uint8_t;
inline constexpr WorkerIndex kMaxWorkers = 64;

// The engine never reads a clock: it is told the time, on the steady clock's scale.
using Duration = std::chrono::nanoseconds;
using Time = std::chrono::time_point<std::chrono::steady_clock, Duration>;
inline constexpr Time kNever = Time::max();

// Returns the number inside an identifier, or inside any other scoped enumeration.
template <typename Enum>
constexpr std::underlying_type_t<Enum> raw(Enum value) {
  return static_cast<std::underlying_type_t<Enum>>(value);
}

constexpr SessionId peer_session(std::uint16_t number) {
  return SessionId{(kMaxSessionId + 1) * number};
}
// Returns the session of the peer that a remote participant belongs to.
constexpr SessionId peer_of(SessionId remote) { return SessionId{raw(remote) & ~kMaxSessionId}; }
constexpr bool is_remote(SessionId id) { return raw(id) > kMaxSessionId; }

}  // namespace tocsin
