// Cuts a frame whose IP packet is longer than the MTU into fragments (RFC 791, RFC 8200 4.5).
//
// It copies. rte_ipv6_fragment_packet would chain indirect buffers, which not every device can
// send, and which must never meet the fast release of buffers.
#pragma once

#include <algorithm>

#include "drivers/ip/interface.h"
#include "drivers/ip/protocols.h"
#include "engine/wire/copy.h"

namespace tocsin::drivers {

// The packet has no options or extension headers. IPv4 keeps its id, and IPv6 is given `id`.
void for_each_fragment(const Interface& interface, Bytes frame, std::size_t mtu, std::uint32_t id,
                       auto take) {
  const std::size_t link_size = interface.link_header_size();
  const bool v4 = frame[link_size] >> 4 == 4;
  const std::size_t ip_size = v4 ? wire::kIpv4HeaderSize : wire::kIpv6HeaderSize;
  const std::size_t header_size = v4 ? ip_size : ip_size + kFragmentHeaderSize;
  const std::size_t room = (mtu - header_size) / 8 * 8;
  const Bytes payload = frame.subspan(link_size + ip_size);

  std::array<std::uint8_t, kMaxFrameSize> fragment;
  wire::copy(frame.first(link_size + ip_size), fragment.data());
  std::uint8_t* ip = &fragment[link_size];
  for (std::size_t offset = 0; offset < payload.size(); offset += room) {
    const std::size_t size = std::min(room, payload.size() - offset);
    const bool more = offset + size < payload.size();
    if (v4) {
      wire::store16(ip + 2, header_size + size);
      wire::store16(ip + 6, offset / 8 | (more ? kMoreFragmentsV4 : 0));
      set_checksum({ip, ip_size}, 10);
    } else {
      wire::store16(ip + 4, kFragmentHeaderSize + size);
      ip[6] = kFragmentProtocol;
      wire::store16(ip + ip_size, wire::kUdpProtocol << 8);
      wire::store16(ip + ip_size + 2, offset | (more ? kMoreFragmentsV6 : 0));
      wire::store32(ip + ip_size + 4, id);
    }
    wire::copy(payload.subspan(offset, size), ip + header_size);
    take(MutableBytes(fragment).first(link_size + header_size + size));
  }
}

}  // namespace tocsin::drivers
