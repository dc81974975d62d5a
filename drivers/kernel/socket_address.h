// An Endpoint in the form that the kernel's socket calls take and give.
#pragma once

#include <netinet/in.h>

#include "engine/wire/address.h"

namespace tocsin::drivers::kernel {

union SocketAddress {
  sockaddr any;
  sockaddr_in v4;
  sockaddr_in6 v6;

  static SocketAddress of(const Endpoint& endpoint) {
    SocketAddress address{.v6 = {}};
    if (endpoint.ip.is_v4()) {
      address.v4 = {.sin_family = AF_INET, .sin_port = htons(endpoint.port)};
      std::memcpy(&address.v4.sin_addr, &endpoint.ip.mapped()[12], 4);
    } else {
      address.v6 = {.sin6_family = AF_INET6, .sin6_port = htons(endpoint.port)};
      std::memcpy(&address.v6.sin6_addr, endpoint.ip.mapped().data(), 16);
    }
    return address;
  }

  bool is_v4() const { return any.sa_family == AF_INET; }
  socklen_t size() const { return is_v4() ? sizeof v4 : sizeof v6; }

  Endpoint endpoint() const {
    if (!is_v4()) return {IpAddress::from_octets(v6.sin6_addr.s6_addr), ntohs(v6.sin6_port)};
    const Bytes octets(reinterpret_cast<const std::uint8_t*>(&v4.sin_addr), 4);
    return {IpAddress::from_octets(octets), ntohs(v4.sin_port)};
  }
};

}  // namespace tocsin::drivers::kernel
