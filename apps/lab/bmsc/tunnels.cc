#include "apps/lab/bmsc/tunnels.h"

#include <ifaddrs.h>
#include <net/if.h>
#include <sys/epoll.h>

#include <vector>

#include "control/base/errors.h"
#include "drivers/kernel/socket_address.h"
#include "engine/wire/ip_udp.h"

namespace tocsin::lab {
namespace {

using drivers::Descriptor;
using drivers::kernel::SocketAddress;

constexpr int kReceiveBuffer = 4 << 20;  // the kernel may grant less
constexpr int kBurst = 64;
constexpr int kStopCheckMs = 100;

struct Interface {
  int index = 0;
  in_addr v4{};
};

std::optional<Interface> find_interface(const std::string& name_or_address) {
  ifaddrs* first = nullptr;
  if (getifaddrs(&first) != 0) return std::nullopt;
  const std::unique_ptr<ifaddrs, decltype(&freeifaddrs)> owner(first, freeifaddrs);
  const auto wanted = IpAddress::parse(name_or_address);
  std::optional<Interface> found;
  for (const ifaddrs* each = first; each != nullptr; each = each->ifa_next) {
    const int family = each->ifa_addr != nullptr ? each->ifa_addr->sa_family : AF_UNSPEC;
    if (family != AF_INET && family != AF_INET6) continue;
    SocketAddress address{.v6 = {}};
    std::memcpy(&address, each->ifa_addr,
                family == AF_INET ? sizeof address.v4 : sizeof address.v6);
    if (name_or_address != each->ifa_name && wanted != address.endpoint().ip) continue;
    found = Interface{static_cast<int>(if_nametoindex(each->ifa_name))};
    if (address.is_v4()) return Interface{found->index, address.v4.sin_addr};
  }
  return found;
}

Descriptor udp_socket(int family) {
  return Descriptor(socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
}

template <typename Value>
bool set_option(const Descriptor& socket, int level, int name, const Value& value) {
  return setsockopt(socket.get(), level, name, &value, sizeof value) == 0;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Tunnels>> Tunnels::start(const IpAddress& address,
                                                        const std::string& interface, int ttl) {
  const auto found = find_interface(interface);
  if (!found) {
    return control::invalid("no interface has the name or address {}", control::excerpt(interface));
  }
  auto tunnels = std::make_unique<Tunnels>();
  tunnels->address_ = address;
  tunnels->poller_ = Descriptor(epoll_create1(EPOLL_CLOEXEC));
  const Descriptor& v4 = tunnels->multicast_v4_ = udp_socket(AF_INET);
  const ip_mreqn way_out{.imr_address = found->v4, .imr_ifindex = found->index};
  if (!tunnels->poller_ || !set_option(v4, IPPROTO_IP, IP_MULTICAST_IF, way_out) ||
      !set_option(v4, IPPROTO_IP, IP_MULTICAST_TTL, ttl)) {
    return control::unavailable("cannot send multicast on {}: {}", interface, strerror(errno));
  }
  // A host may have no IPv6. Its packets are then counted as unsent.
  Descriptor v6 = udp_socket(AF_INET6);
  if (set_option(v6, IPPROTO_IPV6, IPV6_MULTICAST_IF, found->index) &&
      set_option(v6, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, ttl)) {
    tunnels->multicast_v6_ = std::move(v6);
  }
  tunnels->thread_ = std::jthread([self = tunnels.get()](const auto& stop) { self->run(stop); });
  return tunnels;
}

absl::StatusOr<Endpoint> Tunnels::open() {
  SocketAddress local = SocketAddress::of({address_, 0});
  socklen_t size = local.size();
  Descriptor socket = udp_socket(local.any.sa_family);
  if (!socket || bind(socket.get(), &local.any, size) != 0 ||
      getsockname(socket.get(), &local.any, &size) != 0) {
    return control::unavailable("cannot open a tunnel: {}", strerror(errno));
  }
  set_option(socket, SOL_SOCKET, SO_RCVBUF, kReceiveBuffer);
  const Endpoint tunnel = local.endpoint();
  const std::lock_guard lock(mutex_);
  epoll_event event{.events = EPOLLIN, .data = {.u32 = tunnel.port}};
  if (epoll_ctl(poller_.get(), EPOLL_CTL_ADD, socket.get(), &event) != 0) {
    return control::unavailable("cannot watch a tunnel: {}", strerror(errno));
  }
  by_port_[tunnel.port].socket = std::move(socket);
  return tunnel;
}

void Tunnels::close(const Endpoint& tunnel) {
  const std::lock_guard lock(mutex_);
  by_port_.erase(tunnel.port);
}

void Tunnels::set_on_air(const Endpoint& tunnel, bool on_air) {
  const std::lock_guard lock(mutex_);
  by_port_.at(tunnel.port).on_air = on_air;
}

Tunnels::Counts Tunnels::counts(const Endpoint& tunnel) const {
  const std::lock_guard lock(mutex_);
  return by_port_.at(tunnel.port).counts;
}

void Tunnels::run(const std::stop_token& stop) {
  std::vector<std::uint8_t> buffer(UINT16_MAX);
  std::array<epoll_event, kBurst> events{};
  while (!stop.stop_requested()) {
    const int ready = epoll_wait(poller_.get(), events.data(), kBurst, kStopCheckMs);
    for (int i = 0; i < ready; ++i) {
      const std::lock_guard lock(mutex_);
      const auto found = by_port_.find(static_cast<std::uint16_t>(events[i].data.u32));
      if (found == by_port_.end()) continue;
      for (int count = 0; count < kBurst; ++count) {
        const ssize_t size = recv(found->second.socket.get(), buffer.data(), buffer.size(), 0);
        if (size < 0) break;
        forward(found->second, Bytes(buffer).first(size));
      }
    }
  }
}

void Tunnels::forward(Tunnel& tunnel, Bytes packet) const {
  const auto inner = wire::parse_ip_udp(packet);
  if (!inner || !inner->flow.destination.ip.is_multicast()) {
    ++tunnel.counts.malformed;
  } else if (!tunnel.on_air) {
    ++tunnel.counts.off_air;
  } else {
    const SocketAddress to = SocketAddress::of(inner->flow.destination);
    const ssize_t sent =
        sendto((to.is_v4() ? multicast_v4_ : multicast_v6_).get(), inner->payload.data(),
               inner->payload.size(), 0, &to.any, to.size());
    ++(sent < 0 ? tunnel.counts.unsent : tunnel.counts.forwarded);
  }
}

}  // namespace tocsin::lab
