// What passes between the engine and a driver: packets in, copies out.
#pragma once

#include "engine/base/ids.h"
#include "engine/wire/ip_udp.h"

namespace tocsin::engine {

// The largest UDP payload that the engine takes or sends, not counting a tunnel's inner headers.
inline constexpr std::size_t kMaxPacketSize = 4096;

// The server's two UDP ports, which all sessions share.
enum class Port : std::uint8_t { kMedia, kFloor };

struct Packet {
  Endpoint source;
  Port port = Port::kMedia;
  Bytes bytes;
};

// A driver's handle for the way to an address: for DPDK, its next hop.
enum class Route : std::uint32_t {};

// All that a driver needs to address one copy. Two fit a cache line.
struct alignas(32) Leg {
  Endpoint to;  // unicast, or a native multicast group
  // wire::sum of the address: its share of the IPv4 header checksum and of the UDP checksum.
  std::uint16_t address_sum = 0;
  Route route{};
  bool v4 = true;
};

// A copy that goes inside MB2-U: the driver puts the inner flow's headers before the payload.
struct TunnelLeg {
  Leg outer;
  wire::UdpFlow inner;
};

// The bytes are valid only during the call that they are passed to.
struct Payload {
  Bytes bytes;
  Port from = Port::kMedia;
  std::uint8_t dscp = 0;
};

inline constexpr std::size_t kRtcpSsrcOffset = 4;

// kOverloaded says that packets come faster than the worker takes them, and that its receive queue
// will soon drop them blindly.
enum class Load : std::uint8_t { kBearable, kOverloaded };

// A worker's way out. It is called once for a packet and a whole array of legs, never for each
// copy. Copies to one endpoint leave in the order given; one that cannot leave is counted.
class Output {
 public:
  virtual ~Output() = default;

  // Returns the way to an address. It is called when a session or bearer is made, so that the next
  // hop is known before the first packet.
  virtual Route open_route(const IpAddress& to) = 0;
  // Takes the leg that was made with the route.
  virtual void close_route(const Leg& leg) = 0;

  // Sends one copy of the payload to each leg.
  virtual void send(const Payload& payload, std::span<const Leg> legs) = 0;
  // Sends one copy inside MB2-U to each leg.
  virtual void send_tunnelled(const Payload& payload, std::span<const TunnelLeg> legs) = 0;
  // Sends an RTCP packet whose SSRC is zero, and writes `ssrcs[i]` into the copy for `legs[i]`.
  virtual void send_stamped(const Payload& payload, std::span<const Leg> legs, const Ssrc* ssrcs);
  // Ends a step: whatever is still batched goes to the device or the kernel.
  virtual void flush() = 0;
};

}  // namespace tocsin::engine
