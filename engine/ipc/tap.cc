#include "engine/ipc/tap.h"

#include "engine/wire/checksum.h"

namespace tocsin::engine {

void Tap::record_received(const Endpoint& source, Port port, Bytes bytes) {
  recording_->add(now_, {source, own(source, port)}, 0, bytes);
}

void Tap::record(const Payload& payload, std::span<const Leg> legs) {
  for (const Leg& leg : legs)
    recording_->add(now_, {own(leg.to, payload.from), leg.to}, payload.dscp, payload.bytes);
}

void Tap::record(const Payload& payload, std::span<const TunnelLeg> legs) {
  std::array<std::uint8_t, wire::kMaxIpUdpHeaderSize + kMaxPacketSize> inner;
  const std::size_t size = payload.bytes.size();
  for (const TunnelLeg& leg : legs) {
    wire::write_ip_udp_header(leg.inner, payload.dscp, size, wire::sum(payload.bytes),
                              inner.data());
    std::memcpy(&inner[leg.inner.header_size()], payload.bytes.data(), size);
    record({Bytes(inner).first(leg.inner.header_size() + size), payload.from, payload.dscp},
           {&leg.outer, 1});
  }
}

}  // namespace tocsin::engine
