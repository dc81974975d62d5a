#include "tests/support/scenario.h"

#include <absl/strings/escaping.h>

#include "engine/wire/rtp.h"

namespace tocsin::test {

using engine::Stream;

IpAddress ip(std::string_view text) { return IpAddress::parse(text).value(); }

Endpoint endpoint(std::string_view text) { return Endpoint::parse(text).value(); }

Datagram from_hex(std::string_view hex) {
  std::string digits(hex);
  std::erase_if(digits, [](char c) { return c == ' ' || c == '\n'; });
  const std::string bytes = absl::HexStringToBytes(digits);
  return {bytes.begin(), bytes.end()};
}

engine::SessionSpec voice_session(SessionId id, const Endpoint& media,
                                  const std::optional<Endpoint>& floor) {
  const auto block = static_cast<std::uint32_t>(raw(id) * engine::kMaxCallsPerSession);
  engine::SessionSpec spec{
      .id = id, .uplink_ssrc = Ssrc{0x40000000 + block}, .downlink_ssrc = Ssrc{0x80000000 + block}};
  spec.streams[Stream::kAudio] = {.remote = media, .line = 1};
  spec.streams[Stream::kAudio].payloads.add(kVoicePayloadType, kVoiceCodec);
  if (floor)
    spec.streams[Stream::kControl] = {.remote = floor, .line = 2, .port = engine::Port::kFloor};
  return spec;
}

engine::CallSpec voice_call(CallId id) {
  engine::CallSpec spec{.id = id,
                        .identity = "sip:call" + std::to_string(raw(id)) + "@example.org",
                        .group = "sip:group" + std::to_string(raw(id)) + "@example.org",
                        .floor = {.max_talk_time = std::chrono::hours(12), .inactivity = {}}};
  spec.payloads[Stream::kAudio].add(kVoicePayloadType, kVoiceCodec);
  return spec;
}

engine::SubchannelSpec voice_subchannel(const Endpoint& source, const Endpoint& group,
                                        const std::optional<Endpoint>& tunnel) {
  const auto path = [&](int port) {
    return engine::MulticastPath{tunnel, {source, {group.ip, static_cast<std::uint16_t>(port)}}};
  };
  engine::SubchannelSpec spec{.tmgi = *Tmgi::parse("00002a00f110"),
                              .general_purpose = {path(5100)}};
  spec.streams[Stream::kAudio] = path(group.port);
  spec.streams[Stream::kControl] = path(group.port + 2);
  return spec;
}

engine::PutParticipant participant(CallId call, SessionId session, WorkerIndex worker,
                                   const floor::Rights& rights) {
  const std::string user = "sip:user" + std::to_string(raw(session)) + "@example.org";
  return {.call = call,
          .worker = worker,
          .session = session,
          .spec = shared(engine::ParticipantSpec{user, rights})};
}

bool submit(engine::WorkerQueues& worker_queues, const engine::Command& command,
            WorkerIndex call_worker) {
  bool queued = true;
  for (WorkerIndex worker = 0; worker < worker_queues.workers(); ++worker) {
    if (worker != call_worker && std::holds_alternative<engine::PutCall>(command)) continue;
    queued &= worker_queues.push_command(worker, command);
    worker_queues.ring_worker(worker);
  }
  return queued;
}

Datagram rtp_packet(std::uint16_t sequence, std::size_t size, Ssrc ssrc,
                    std::uint8_t payload_type) {
  Datagram packet(size);
  for (std::size_t i = wire::kRtpHeaderSize; i < size; ++i) {
    packet[i] = static_cast<std::uint8_t>(i * 31 + sequence);
  }
  packet[0] = 0x80;
  packet[1] = payload_type;
  wire::store16(&packet[2], sequence);
  wire::store32(&packet[4], sequence * 320U);
  wire::store32(&packet[8], raw(ssrc));
  return packet;
}

Datagram floor_packet(const wire::FloorMessage& message, Ssrc ssrc) {
  wire::AppMessage encoded = encode(message);
  const Bytes bytes = encoded.set_ssrc(ssrc).bytes();
  return {bytes.begin(), bytes.end()};
}

std::optional<wire::FloorMessage> read_floor_packet(Bytes datagram) {
  const std::optional<wire::AppPacket> app = wire::parse_app_packet(datagram);
  return app ? wire::decode_floor_message(*app) : std::nullopt;
}

}  // namespace tocsin::test
