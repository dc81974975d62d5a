// Whole IP packets that carry UDP: what travels inside an MB2-U tunnel (TS 26.346 8A.2).
#pragma once

#include <optional>

#include "engine/wire/address.h"

namespace tocsin::wire {

inline constexpr std::size_t kIpv4HeaderSize = 20;
inline constexpr std::size_t kIpv6HeaderSize = 40;
inline constexpr std::size_t kUdpHeaderSize = 8;
inline constexpr std::size_t kMaxIpUdpHeaderSize = kIpv6HeaderSize + kUdpHeaderSize;
inline constexpr std::uint8_t kUdpProtocol = 17;
inline constexpr std::uint8_t kHopLimit = 64;

// Both ends are of one family.
struct UdpFlow {
  Endpoint source;
  Endpoint destination;

  std::size_t header_size() const {
    return (destination.ip.is_v4() ? kIpv4HeaderSize : kIpv6HeaderSize) + kUdpHeaderSize;
  }
  bool operator==(const UdpFlow&) const = default;
};

// Writes flow.header_size() octets, checksums included, for a payload whose wire::sum is given.
// Returns the wire::sum of headers and payload together, which a tunnel's checksum needs.
std::uint16_t write_ip_udp_header(const UdpFlow& flow, std::uint8_t dscp, std::size_t payload_size,
                                  std::uint16_t payload_sum, std::uint8_t* out);

struct UdpPacket {
  UdpFlow flow;
  Bytes payload;
};

enum class Checksums : std::uint8_t { kVerify, kIgnore };

// Reads an unfragmented IP packet whose next header is UDP. Bytes after its end are ignored.
std::optional<UdpPacket> parse_ip_udp(Bytes packet, Checksums checksums = Checksums::kVerify);

}  // namespace tocsin::wire
