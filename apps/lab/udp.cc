#include "apps/lab/udp.h"

#include "control/base/errors.h"
#include "drivers/kernel/socket_address.h"

namespace tocsin::lab {

using drivers::kernel::SocketAddress;

absl::StatusOr<Udp> Udp::open(const IpAddress& address) { return bind_to({address, 0}); }

absl::StatusOr<Udp> Udp::join(const Endpoint& group, const IpAddress& interface) {
  TRY_VALUE(udp, bind_to(group));
  const ip_mreq membership{SocketAddress::of(group).v4.sin_addr,
                           SocketAddress::of({interface, 0}).v4.sin_addr};
  if (setsockopt(udp.descriptor(), IPPROTO_IP, IP_ADD_MEMBERSHIP, &membership, sizeof membership) !=
      0) {
    return control::unavailable("cannot join {} on {}: {}", group.to_string(),
                                interface.to_string(), std::strerror(errno));
  }
  return std::move(udp);
}

void Udp::send(const Endpoint& to, Bytes bytes) const {
  const SocketAddress address = SocketAddress::of(to);
  sendto(descriptor(), bytes.data(), bytes.size(), 0, &address.any, address.size());
}

std::optional<Datagram> Udp::receive() const {
  std::array<std::uint8_t, 65536> buffer;
  const ssize_t size = recv(descriptor(), buffer.data(), buffer.size(), MSG_DONTWAIT);
  if (size < 0) return std::nullopt;
  return Datagram(buffer.begin(), buffer.begin() + size);
}

absl::StatusOr<Udp> Udp::bind_to(const Endpoint& endpoint) {
  SocketAddress address = SocketAddress::of(endpoint);
  socklen_t size = address.size();
  Udp udp;
  udp.descriptor_ =
      drivers::Descriptor(socket(address.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  const int shared = endpoint.ip.is_multicast() ? 1 : 0;
  const int buffer_bytes = 1 << 20;  // the kernel lowers it to what an ordinary user may have
  setsockopt(udp.descriptor(), SOL_SOCKET, SO_REUSEADDR, &shared, sizeof shared);
  setsockopt(udp.descriptor(), SOL_SOCKET, SO_RCVBUF, &buffer_bytes, sizeof buffer_bytes);
  if (bind(udp.descriptor(), &address.any, size) != 0 ||
      getsockname(udp.descriptor(), &address.any, &size) != 0) {
    return control::unavailable("cannot open a UDP socket at {}: {}", endpoint.ip.to_string(),
                                std::strerror(errno));
  }
  udp.local_ = address.endpoint();
  return udp;
}

}  // namespace tocsin::lab
