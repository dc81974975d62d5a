#include "tests/engine/rig.h"

#include <algorithm>

namespace tocsin::test {
namespace {

Transcript describe_all(const std::vector<Sent>& packets) {
  Transcript transcript;
  for (const Sent& packet : packets) transcript.push_back(describe(packet.bytes));
  return transcript;
}

}  // namespace

void Client::put() { rig.command(engine::PutSession{shared(spec)}); }

void Client::send(wire::FloorMessage message, engine::Slot slot) {
  message.service = service;
  rig.receive(floor, spec.streams[engine::Stream::kControl].port,
              floor_packet(message, Ssrc{raw(spec.uplink_ssrc) + slot}));
}

void Client::acknowledge(std::uint16_t reason_code, engine::Slot slot) {
  wire::AppMessage message = encode(wire::CallControlMessage{
      .type = wire::CallControlMessage::Type::kAcknowledge, .reason_code = reason_code});
  rig.receive(floor, engine::Port::kFloor,
              message.set_ssrc(Ssrc{raw(spec.uplink_ssrc) + slot}).bytes());
}

void Client::talk(std::uint16_t sequence) {
  rig.receive(media, engine::Port::kMedia, rtp_packet(sequence));
}

std::vector<Sent> Client::take() { return rig.take({media, floor}); }

Transcript Client::heard() { return describe_all(take()); }

Rig::Rig(WorkerIndex workers, const engine::Settings& settings)
    : plane(workers, settings, [this](Sent packet) { sent.push_back(std::move(packet)); }) {
  put_call();
}

void Rig::command(const engine::Command& command) {
  submit(plane.worker_queues(), command, owner());
  plane.settle(now);
  take_events();
}

Client& Rig::client() {
  const std::size_t number = clients_.size() + 1;
  const IpAddress address = ip("198.51.100." + std::to_string(number));
  const Endpoint media{address, 4000};
  const Endpoint floor{address, 4002};
  return clients_.emplace_back(
      Client{*this, voice_session(SessionId{number}, media, floor), media, floor, call.service});
}

void Rig::join(Client& client, const floor::Rights& rights) {
  client.put();
  command(participant(kCall, client.id(), owner(), rights));
  client.take();
}

Client& Rig::member(const floor::Rights& rights) {
  Client& added = client();
  join(added, rights);
  return added;
}

void Rig::receive(const Endpoint& source, engine::Port port, Bytes bytes) {
  plane.receive(now, {source, port, bytes});
  take_events();
}

void Rig::advance(Duration span) {
  const Time end = now + span;
  while (plane.next_deadline() <= end) {
    now = std::max(now, plane.next_deadline());
    plane.settle(now);
    take_events();
  }
  now = end;
}

std::vector<Sent> Rig::take(std::initializer_list<Endpoint> destinations) {
  const auto others = [&](const Sent& packet) {
    return std::ranges::find(destinations, packet.destination()) == destinations.end();
  };
  const auto first = std::stable_partition(sent.begin(), sent.end(), others);
  std::vector<Sent> taken(first, sent.end());
  sent.erase(first, sent.end());
  return taken;
}

Transcript Rig::heard_at(const Endpoint& destination) { return describe_all(take({destination})); }

void Rig::take_events() {
  engine::Event event;
  for (WorkerIndex worker = 0; worker < plane.worker_queues().workers(); ++worker) {
    while (plane.worker_queues().pop_event(worker, event)) events.push_back(event);
  }
}

wire::SrtcpKey master_key(std::uint8_t fill, std::optional<std::uint32_t> mki) {
  wire::SrtcpKey key{.mki = mki};
  key.key.fill(fill);
  key.salt.fill(fill);
  return key;
}

std::shared_ptr<engine::SrtcpContext> open_key(const wire::SrtcpKey& master, WorkerIndex home) {
  auto context = std::make_shared<engine::SrtcpContext>(master, 0, home);
  context->allow(wire::kSrtcpIndexLimit);
  return context;
}

Datagram seal(const wire::SrtcpKey& master, std::uint32_t index, Bytes rtcp) {
  Datagram out(rtcp.size() + wire::kMaxSrtcpOverhead);
  out.resize(
      wire::SrtcpCipher().protect(derive_srtcp_session_key(master), index, rtcp, out).size());
  return out;
}

Datagram unseal(const wire::SrtcpKey& master, Bytes srtcp) {
  Datagram out(srtcp.size());
  const auto opened = wire::SrtcpCipher().unprotect(derive_srtcp_session_key(master), srtcp, out);
  out.resize(opened ? opened->rtcp.size() : 0);
  return out;
}

}  // namespace tocsin::test
