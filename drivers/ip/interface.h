// The server's place on its Ethernet segment. A DPDK port has no kernel behind it, so the driver
// owns its addresses and chooses its next hops.
#pragma once

#include <array>
#include <optional>

#include "engine/api/settings.h"

namespace tocsin::drivers {

using Mac = std::array<std::uint8_t, 6>;
inline constexpr Mac kBroadcast{0xff, 0xff, 0xff, 0xff, 0xff, 0xff};

inline constexpr std::size_t kEthernetHeaderSize = 14;
inline constexpr std::size_t kVlanTagSize = 4;
inline constexpr std::size_t kMaxLinkHeaderSize = kEthernetHeaderSize + kVlanTagSize;
inline constexpr std::uint16_t kMinMtuV4 = 576;
inline constexpr std::uint16_t kMinMtuV6 = 1280;
inline constexpr std::size_t kMaxMtu = 9000;
inline constexpr std::size_t kMaxFrameSize = kMaxLinkHeaderSize + kMaxMtu;

enum class EtherType : std::uint16_t {
  kIpv4 = 0x0800,
  kArp = 0x0806,
  kVlan = 0x8100,
  kIpv6 = 0x86dd,
};

struct Subnet {
  std::uint8_t prefix_length = 0;
  std::optional<IpAddress> gateway;
};

struct Interface {
  Mac mac{};
  engine::LocalAddresses local;
  Subnet v4;
  Subnet v6;
  std::optional<std::uint16_t> vlan;
  std::uint16_t mtu = 1500;
  // Behind a veth pair, Linux leaves the UDP checksum for a NIC that the frame never passes.
  bool accepts_unfinished_checksums = false;

  bool has(const IpAddress& address) const { return local.towards(address) == address; }
  // The IPv6 address from which MLD reports come. It is made from the MAC (RFC 4291 appendix A),
  // unless the server's own is link-local.
  IpAddress link_local() const;
  // The solicited-node groups of the IPv6 addresses, which are what MLD reports.
  std::array<IpAddress, 2> solicited_groups() const;
  bool listens_to(const IpAddress& group) const;
  bool is_on_link(const IpAddress& address) const;
  // The address whose MAC a packet is sent to. Nothing if there is no way there.
  std::optional<IpAddress> next_hop(const IpAddress& to) const;

  std::size_t link_header_size() const { return vlan ? kMaxLinkHeaderSize : kEthernetHeaderSize; }
  // Returns where the header ends.
  std::uint8_t* write_link_header(std::uint8_t* frame, const Mac& to, EtherType type) const;
};

// RFC 1112 6.4 and RFC 2464 7.
Mac multicast_mac(const IpAddress& group);
// The group in which an IPv6 address is asked for (RFC 4291 2.7.1).
IpAddress solicited_node_group(const IpAddress& address);
IpAddress all_nodes_group();
bool is_link_local_v6(const IpAddress& address);

// Takes whole frames, with their checksums. The bytes are valid only during the call.
class FrameSink {
 public:
  virtual ~FrameSink() = default;
  virtual void send(Bytes frame) = 0;
};

}  // namespace tocsin::drivers
