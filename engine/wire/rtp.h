// Tells apart what shares a UDP port (RFC 7983, RFC 5761), and reads the little of RTP that
// forwarding needs. Nothing after the header is looked at: it is usually encrypted.
#pragma once

#include "engine/base/ids.h"
#include "engine/wire/rtcp_app.h"

namespace tocsin::wire {

inline constexpr std::size_t kRtpHeaderSize = 12;

enum class PacketKind : std::uint8_t {
  kRtp,
  kControl,  // RTCP APP, protected or not
  kStun,
  kKeepAlive,  // empty UDP, RTP without a payload, or any other RTCP (RFC 6263)
  kMalformed,
};

inline PacketKind classify(Bytes packet) {
  if (packet.empty()) return PacketKind::kKeepAlive;
  if (packet[0] < 4) return PacketKind::kStun;
  if (packet[0] >> 6 != 2 || packet.size() < 8) return PacketKind::kMalformed;
  if (packet[1] == kRtcpApp) return PacketKind::kControl;
  if (packet[1] >= 192 && packet[1] <= 223) return PacketKind::kKeepAlive;

  std::size_t header_size = kRtpHeaderSize + (packet[0] & 0x0f) * std::size_t{4};
  if ((packet[0] & 0x10) != 0) {
    if (packet.size() < header_size + 4) return PacketKind::kMalformed;
    header_size += 4 + load16(&packet[header_size + 2]) * std::size_t{4};
  }
  if (packet.size() < header_size) return PacketKind::kMalformed;
  return packet.size() == header_size ? PacketKind::kKeepAlive : PacketKind::kRtp;
}

inline std::uint8_t payload_type(Bytes rtp) { return rtp[1] & 0x7f; }
inline std::uint16_t sequence_number(Bytes rtp) { return load16(&rtp[2]); }
inline std::uint32_t timestamp(Bytes rtp) { return load32(&rtp[4]); }
inline Ssrc rtp_ssrc(Bytes rtp) { return Ssrc{load32(&rtp[8])}; }
// Returns the sender's SSRC, which SRTCP leaves in the clear.
inline Ssrc rtcp_ssrc(Bytes rtcp) { return Ssrc{load32(&rtcp[4])}; }

inline void set_payload_type(MutableBytes rtp, std::uint8_t type) {
  rtp[1] = static_cast<std::uint8_t>((rtp[1] & 0x80) | type);
}

}  // namespace tocsin::wire
