// A server and a client on one segment, and the frames between them.
#pragma once

#include "drivers/ip/host_messages.h"
#include "engine/wire/checksum.h"
#include "tests/support/scenario.h"

namespace tocsin::test {

using drivers::Interface;
using drivers::Mac;

inline const Interface kServer{.mac = {2, 0, 0, 0, 0, 1},
                               .local = {ip("192.0.2.1"), ip("2001:db8::1")},
                               .v4 = {24, ip("192.0.2.254")},
                               .v6 = {64}};
inline const Interface kClient{.mac = {2, 0, 0, 0, 0, 2},
                               .local = {ip("192.0.2.2"), ip("2001:db8::2"), 4000, 4002}};
inline const wire::UdpFlow kMediaV4{endpoint("192.0.2.2:4000"), endpoint("192.0.2.1:5004")};
inline const wire::UdpFlow kFloorV4{endpoint("192.0.2.2:4002"), endpoint("192.0.2.1:5006")};
inline const wire::UdpFlow kMediaV6{endpoint("[2001:db8::2]:4000"), endpoint("[2001:db8::1]:5004")};

inline Datagram udp_frame(const Interface& from, const Mac& to, const wire::UdpFlow& flow,
                          Bytes payload) {
  Datagram frame(from.link_header_size() + flow.header_size() + payload.size());
  const drivers::EtherType type =
      flow.source.ip.is_v4() ? drivers::EtherType::kIpv4 : drivers::EtherType::kIpv6;
  std::uint8_t* header = from.write_link_header(frame.data(), to, type);
  wire::write_ip_udp_header(flow, 0, payload.size(), wire::sum(payload), header);
  std::ranges::copy(payload, header + flow.header_size());
  return frame;
}

struct Recorder final : drivers::FrameSink {
  void send(Bytes frame) override { frames.emplace_back(frame.begin(), frame.end()); }
  std::vector<Datagram> take() { return std::exchange(frames, {}); }

  std::vector<Datagram> frames;
};

}  // namespace tocsin::test
