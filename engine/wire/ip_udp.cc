#include "engine/wire/ip_udp.h"

#include "engine/wire/checksum.h"

namespace tocsin::wire {
namespace {

constexpr std::uint16_t kFragmentBits = 0x3fff;  // more fragments, and the offset

std::uint64_t pseudo_header_sum(const UdpFlow& flow, std::size_t udp_size) {
  return std::uint64_t{sum(flow.source.ip.octets())} + sum(flow.destination.ip.octets()) +
         big_endian(kUdpProtocol) + big_endian(udp_size);
}

void put(std::uint8_t* at, auto value) { std::memcpy(at, &value, sizeof value); }

// Returns the sum of the addresses. Sums are made from values, since reading back bytes that have
// just been written stalls the processor.
std::uint64_t write_ipv4(const UdpFlow& flow, std::uint32_t dscp, std::size_t udp_size,
                         std::uint8_t* out) {
  std::uint32_t source;
  std::uint32_t destination;
  std::memcpy(&source, &flow.source.ip.mapped()[12], 4);
  std::memcpy(&destination, &flow.destination.ip.mapped()[12], 4);
  const std::uint64_t addresses = std::uint64_t{source} + destination;
  const std::uint32_t first = __builtin_bswap32(
      0x45U << 24 | dscp << 18 | static_cast<std::uint32_t>(kIpv4HeaderSize + udp_size));
  constexpr std::uint32_t kSecond =
      __builtin_bswap32(0x4000);  // Don't Fragment, so the id may stay zero (RFC 6864)
  constexpr std::uint16_t kThird = big_endian(kHopLimit << 8 | kUdpProtocol);
  put(out, first);
  put(out + 4, kSecond);
  put(out + 8, kThird);
  put(out + 10, finish_checksum(addresses + first + kSecond + kThird));
  put(out + 12, source);
  put(out + 16, destination);
  return addresses;
}

void write_ipv6(const UdpFlow& flow, std::uint8_t dscp, std::size_t udp_size, std::uint8_t* out) {
  store32(out, 6U << 28 | std::uint32_t{dscp} << 22);
  store16(out + 4, udp_size);
  out[6] = kUdpProtocol;
  out[7] = kHopLimit;
  std::memcpy(out + 8, flow.source.ip.mapped().data(), 16);
  std::memcpy(out + 24, flow.destination.ip.mapped().data(), 16);
}

// Each of these gives the addresses, with the UDP header still at the front of the payload.
std::optional<UdpPacket> parse_ipv4(Bytes packet, Checksums checksums) {
  const std::size_t header_size = (packet[0] & 0xf) * std::size_t{4};
  const std::size_t size = load16(&packet[2]);
  if (header_size < kIpv4HeaderSize || size < header_size || size > packet.size() ||
      (load16(&packet[6]) & kFragmentBits) != 0 || packet[9] != kUdpProtocol) {
    return std::nullopt;
  }
  if (checksums == Checksums::kVerify && sum(packet.first(header_size)) != 0xffff) {
    return std::nullopt;
  }
  return UdpPacket{{{IpAddress::from_octets(packet.subspan(12, 4))},
                    {IpAddress::from_octets(packet.subspan(16, 4))}},
                   packet.subspan(header_size, size - header_size)};
}

std::optional<UdpPacket> parse_ipv6(Bytes packet) {
  if (packet.size() < kIpv6HeaderSize + load16(&packet[4]) || packet[6] != kUdpProtocol) {
    return std::nullopt;
  }
  const UdpFlow flow{{IpAddress::from_octets(packet.subspan(8, 16))},
                     {IpAddress::from_octets(packet.subspan(24, 16))}};
  // A mapped address on the wire would pass for an IPv4 host.
  if (flow.source.ip.is_v4() || flow.destination.ip.is_v4()) return std::nullopt;
  return UdpPacket{flow, packet.subspan(kIpv6HeaderSize, load16(&packet[4]))};
}

}  // namespace

std::uint16_t write_ip_udp_header(const UdpFlow& flow, std::uint8_t dscp, std::size_t payload_size,
                                  std::uint16_t payload_sum, std::uint8_t* out) {
  const std::size_t udp_size = kUdpHeaderSize + payload_size;
  const std::uint64_t source = big_endian(flow.source.port);
  const std::uint64_t destination = big_endian(flow.destination.port);
  const std::uint64_t size = big_endian(udp_size);
  std::uint64_t pseudo_sum = 0;
  std::uint64_t ip_sum = 0;  // an IPv4 header's checksum makes it so
  if (flow.destination.ip.is_v4()) {
    pseudo_sum = write_ipv4(flow, dscp, udp_size, out) + big_endian(kUdpProtocol) + size;
    out += kIpv4HeaderSize;
  } else {
    write_ipv6(flow, dscp, udp_size, out);
    pseudo_sum = pseudo_header_sum(flow, udp_size);
    ip_sum = sum({out, kIpv6HeaderSize});
    out += kIpv6HeaderSize;
  }
  const std::uint64_t udp_sum = source + destination + size + payload_sum;
  const std::uint64_t checksum = finish_udp_checksum(pseudo_sum + udp_sum);
  put(out, source | destination << 16 | size << 32 | checksum << 48);
  return fold(ip_sum + udp_sum + checksum);
}

std::optional<UdpPacket> parse_ip_udp(Bytes packet, Checksums checksums) {
  if (packet.size() < kIpv4HeaderSize + kUdpHeaderSize) return std::nullopt;
  const int version = packet[0] >> 4;
  if (version != 4 && version != 6) return std::nullopt;
  std::optional<UdpPacket> parsed =
      version == 4 ? parse_ipv4(packet, checksums) : parse_ipv6(packet);
  if (!parsed || parsed->payload.size() < kUdpHeaderSize) return std::nullopt;

  const std::size_t udp_size = load16(&parsed->payload[4]);
  if (udp_size < kUdpHeaderSize || udp_size > parsed->payload.size()) return std::nullopt;
  const Bytes udp = parsed->payload.first(udp_size);
  if (checksums == Checksums::kVerify) {
    const bool valid = load16(&udp[6]) == 0
                           ? version == 4
                           : fold(pseudo_header_sum(parsed->flow, udp_size) + sum(udp)) == 0xffff;
    if (!valid) return std::nullopt;
  }
  parsed->flow.source.port = load16(&udp[0]);
  parsed->flow.destination.port = load16(&udp[2]);
  parsed->payload = udp.subspan(kUdpHeaderSize);
  return parsed;
}

}  // namespace tocsin::wire
