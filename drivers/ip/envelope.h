// The Ethernet, IP and UDP headers of outgoing datagrams, made in three stages so that the least
// is left for each copy: once for the interface, once for a packet, and once for a leg.
//
// Checksums are never left to the device. A payload is summed once for all its copies, so each
// costs a few additions. Offloading them turns off the vector path of ixgbe and i40e, needs
// rte_eth_tx_prepare for every copy, and on some ENA models refuses all of IPv6.
#pragma once

#include "drivers/ip/interface.h"
#include "engine/wire/checksum.h"

namespace tocsin::drivers {

// All of a header that comes before the destination address and does not depend on the packet.
struct alignas(16) PrebuiltHeader {
  PrebuiltHeader(const Interface& interface, bool v4) : link_size(interface.link_header_size()) {
    std::uint8_t* ip =
        interface.write_link_header(bytes.data(), {}, v4 ? EtherType::kIpv4 : EtherType::kIpv6);
    const std::optional<IpAddress>& source = v4 ? interface.local.v4 : interface.local.v6;
    if (!source) return;
    ip[v4 ? 8 : 7] = wire::kHopLimit;
    ip[v4 ? 9 : 6] = wire::kUdpProtocol;
    std::memcpy(ip + (v4 ? 12 : 8), &source->mapped()[v4 ? 12 : 0], v4 ? 4 : 16);
    source_sum = wire::sum(source->octets());
  }

  std::array<std::uint8_t, 48> bytes{};
  std::size_t link_size;
  std::uint32_t source_sum = 0;
};

struct UdpContent {
  std::uint16_t source_port = 0;
  std::uint8_t dscp = 0;
  std::size_t size = 0;
  std::uint16_t sum = 0;  // the wire::sum of the UDP payload
};

template <bool kV4>
class Envelope {
 public:
  static constexpr std::size_t kIpSize = kV4 ? wire::kIpv4HeaderSize : wire::kIpv6HeaderSize;

  Envelope(const PrebuiltHeader& prebuilt, const UdpContent& content)
      : prebuilt_(prebuilt),
        link_size_(prebuilt.link_size),
        source_port_(wire::big_endian(content.source_port)),
        udp_size_(wire::big_endian(wire::kUdpHeaderSize + content.size)),
        udp_sum_(prebuilt.source_sum + wire::big_endian(wire::kUdpProtocol) + udp_size_ +
                 source_port_ + udp_size_ + content.sum) {
    const std::uint32_t dscp = content.dscp;
    const auto total = static_cast<std::uint32_t>(kIpSize + wire::kUdpHeaderSize + content.size);
    first_word_ = __builtin_bswap32(kV4 ? 0x45U << 24 | dscp << 18 | total : 6U << 28 | dscp << 22);
    ip_sum_ = std::uint64_t{first_word_} + prebuilt.source_sum +
              wire::big_endian(wire::kHopLimit << 8 | wire::kUdpProtocol);
  }

  std::size_t header_size() const { return link_size_ + kIpSize + wire::kUdpHeaderSize; }

  // `extra_sum` is of bytes that only this copy's payload has. IPv4 has an id
  // and no Don't Fragment: a router before a narrower link then fragments instead of dropping.
  void write(std::uint8_t* frame, const Mac& mac, const engine::Leg& leg, std::uint16_t id,
             std::uint32_t extra_sum = 0) const {
    std::memcpy(frame, prebuilt_.bytes.data(), kV4 ? 40 : 48);  // never past the headers
    put(frame, mac);
    std::uint8_t* ip = frame + link_size_;
    put(ip, first_word_);
    if constexpr (kV4) {
      put(ip + 4, id);
      put(ip + 10, wire::finish_checksum(ip_sum_ + leg.address_sum + id));
      std::memcpy(ip + 16, &leg.to.ip.mapped()[12], 4);
    } else {
      put(ip + 4, udp_size_);
      put(ip + 24, leg.to.ip.mapped());
    }
    const std::uint16_t port = wire::big_endian(leg.to.port);
    const std::uint16_t checksum =
        wire::finish_udp_checksum(udp_sum_ + leg.address_sum + port + extra_sum);
    put(ip + kIpSize, source_port_ | std::uint64_t{port} << 16 | std::uint64_t{udp_size_} << 32 |
                          std::uint64_t{checksum} << 48);
  }

 private:
  static void put(std::uint8_t* at, const auto& value) { std::memcpy(at, &value, sizeof value); }

  const PrebuiltHeader& prebuilt_;
  std::size_t link_size_;
  std::uint16_t source_port_;  // these three are in network order
  std::uint16_t udp_size_;
  std::uint32_t first_word_ = 0;
  std::uint64_t udp_sum_;
  std::uint64_t ip_sum_ = 0;
};

}  // namespace tocsin::drivers
