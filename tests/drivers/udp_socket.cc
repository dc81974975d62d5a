#include "tests/drivers/udp_socket.h"

#include <net/if.h>

#include <stdexcept>

#include "drivers/clock.h"
#include "drivers/kernel/socket_address.h"

namespace tocsin::test {
namespace {

using drivers::kernel::SocketAddress;

void check(bool succeeded, const std::string& what, const Endpoint& where) {
  if (succeeded) return;
  throw std::runtime_error(what + " " + where.to_string() + ": " + std::strerror(errno));
}

}  // namespace

UdpSocket::UdpSocket(const Endpoint& local, const std::string& interface)
    : socket_(socket(local.ip.is_v4() ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {
  const bool v4 = local.ip.is_v4();
  const int level = v4 ? IPPROTO_IP : IPPROTO_IPV6;
  const auto set = [&](int at, int option, const auto& value) {
    check(setsockopt(socket_.get(), at, option, &value, sizeof value) == 0, "options of", local);
  };
  set(level, v4 ? IP_RECVTOS : IPV6_RECVTCLASS, 1);
  set(level, v4 ? IP_RECVTTL : IPV6_RECVHOPLIMIT, 1);
  set(SOL_SOCKET, SO_RCVBUF, 1 << 20);

  SocketAddress address = SocketAddress::of(local);
  socklen_t size = address.size();
  check(bind(socket_.get(), &address.any, size) == 0, "binding", local);
  getsockname(socket_.get(), &address.any, &size);
  local_ = address.endpoint();
  if (local.ip.is_multicast()) {
    group_req request{.gr_interface = if_nametoindex(interface.c_str())};
    std::memcpy(&request.gr_group, &address, size);
    set(level, MCAST_JOIN_GROUP, request);
  }
}

void UdpSocket::send(const Endpoint& to, Bytes bytes) const {
  const SocketAddress address = SocketAddress::of(to);
  check(sendto(socket_.get(), bytes.data(), bytes.size(), 0, &address.any, address.size()) >= 0,
        "sending to", to);
}

Arrival UdpSocket::receive() const {
  pollfd readable{.fd = socket_.get(), .events = POLLIN};
  const Time deadline = drivers::now() + kPatience;
  while (readable.revents == 0 && drivers::now() < deadline) {
    drivers::poll_until({&readable, 1}, deadline);
  }
  Arrival arrival{.bytes = Datagram(2 * engine::kMaxPacketSize)};
  SocketAddress source{};
  iovec space{arrival.bytes.data(), arrival.bytes.size()};
  alignas(cmsghdr) std::array<char, 128> control{};
  msghdr header{&source, sizeof source, &space, 1, control.data(), control.size()};
  const ssize_t size = recvmsg(socket_.get(), &header, MSG_DONTWAIT);
  check(size >= 0, "nothing arrived at", local_);
  arrival.bytes.resize(size);
  arrival.source = source.endpoint();
  for (cmsghdr* item = CMSG_FIRSTHDR(&header); item != nullptr; item = CMSG_NXTHDR(&header, item)) {
    const int value = *CMSG_DATA(item);
    if (item->cmsg_type == IP_TOS || item->cmsg_type == IPV6_TCLASS) {
      arrival.dscp = value >> 2;
    } else {
      arrival.hop_limit = value;
    }
  }
  return arrival;
}

bool UdpSocket::has_waiting() const {
  pollfd readable{.fd = socket_.get(), .events = POLLIN};
  return poll(&readable, 1, 0) > 0;
}

}  // namespace tocsin::test
