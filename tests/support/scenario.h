// Builds the engine's commands and a client's packets, for tests and benchmarks that have no
// control plane.
#pragma once

#include <vector>

#include "engine/api/worker_queues.h"
#include "engine/wire/floor_message.h"

namespace tocsin::test {

using Datagram = std::vector<std::uint8_t>;

inline constexpr std::uint8_t kVoicePayloadType = 96;
inline constexpr engine::CodecId kVoiceCodec{1};

// These abort on text that does not parse.
IpAddress ip(std::string_view text);
Endpoint endpoint(std::string_view text);
Datagram from_hex(std::string_view hex);  // white space is ignored

// A session with one voice codec. Without a floor address it only listens.
engine::SessionSpec voice_session(SessionId id, const Endpoint& media,
                                  const std::optional<Endpoint>& floor = std::nullopt);
// A prearranged call that never ends for inactivity, and whose talker is never cut short.
engine::CallSpec voice_call(CallId id);
// Media on the group's port, floor control two above it, and Map on port 5100. Native multicast
// unless a tunnel is given.
engine::SubchannelSpec voice_subchannel(const Endpoint& source, const Endpoint& group,
                                        const std::optional<Endpoint>& tunnel = std::nullopt);
// The user is sip:user<session>@example.org. No Connect is sent.
engine::PutParticipant participant(CallId call, SessionId session, WorkerIndex worker = 0,
                                   const floor::Rights& rights = {});

template <typename Spec>
std::shared_ptr<const Spec> shared(Spec spec) {
  return std::make_shared<const Spec>(std::move(spec));
}

// Queues a command for every worker, and rings them. Those that do not own the call that a
// command names ignore it, except PutCall, which goes to `call_worker` alone. False if a queue is
// full.
bool submit(engine::WorkerQueues& worker_queues, const engine::Command& command,
            WorkerIndex call_worker = 0);

// The payload's bytes depend on the sequence number.
Datagram rtp_packet(std::uint16_t sequence, std::size_t size = 73, Ssrc ssrc = Ssrc{0x1234},
                    std::uint8_t payload_type = kVoicePayloadType);
Datagram floor_packet(const wire::FloorMessage& message, Ssrc ssrc = Ssrc{0x1234});
// The message points into the datagram.
std::optional<wire::FloorMessage> read_floor_packet(Bytes datagram);

}  // namespace tocsin::test
