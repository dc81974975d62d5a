#include "engine/api/io.h"

#include "engine/wire/copy.h"

namespace tocsin::engine {

void Output::send_stamped(const Payload& payload, std::span<const Leg> legs, const Ssrc* ssrcs) {
  std::array<std::uint8_t, kMaxPacketSize> stamped;
  wire::copy(payload.bytes, stamped.data());
  for (const Leg& leg : legs) {
    wire::store32(&stamped[kRtcpSsrcOffset], raw(*ssrcs++));
    send({{stamped.data(), payload.bytes.size()}, payload.from, payload.dscp}, {&leg, 1});
  }
}

}  // namespace tocsin::engine
