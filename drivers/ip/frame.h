// Reads a received Ethernet frame, and says what it is to this interface. Any bytes may be given.
#pragma once

#include <variant>

#include "drivers/counters.h"
#include "drivers/ip/interface.h"

namespace tocsin::drivers {

// What the device found out about a frame.
struct DeviceReport {
  std::optional<std::uint16_t> stripped_tag;
  bool udp_checksum_good = false;
};

// A part of a UDP datagram for one of our addresses.
struct Fragment {
  Bytes addresses;  // source and destination
  std::size_t link_header_size = 0;
  std::size_t ip_header_size = 0;  // with IPv6's fragment header

  bool is_v4() const { return addresses.size() == 8; }
};

struct Neighbour {
  IpAddress ip;
  Mac mac{};
  bool overrides = true;  // false if it must not replace a MAC that is known (RFC 4861 7.2.5)
};

// ARP or neighbour discovery. The address is unspecified in a probe for duplicates.
struct Discovery {
  // Which of the interface's addresses a solicitation is for.
  enum class Target : std::uint8_t { kNothing, kAddress, kLinkLocal };

  Neighbour sender;
  Target asks_for = Target::kNothing;
};

struct EchoRequest {
  Neighbour sender;
  Bytes body;  // the identifier, the sequence number and the data
};

// An ICMPv6 Packet Too Big that quotes a datagram from one of our ports which exceeds `mtu`.
struct PacketTooBig {
  IpAddress destination;
  std::uint16_t mtu = 0;
};

// An MLD query for all groups, or for one of ours.
struct ListenerQuery {
  std::chrono::milliseconds max_delay{};
  bool version_1 = false;
};

// A Counter is the reason to drop it. Views point into the frame.
using Frame = std::variant<Counter, engine::Packet, Fragment, Discovery, EchoRequest, PacketTooBig,
                           ListenerQuery>;

Frame parse_frame(const Interface& interface, Bytes frame, const DeviceReport& report = {});
// For a datagram that was put together from fragments.
Frame parse_udp(const Interface& interface, Bytes addresses, Bytes udp, bool checksum_good = false);

}  // namespace tocsin::drivers
