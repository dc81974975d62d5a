// What a Diameter node needs from the socket layer that freeDiameter does not give it.
#pragma once

#include <absl/status/statusor.h>
#include <sys/socket.h>

#include "engine/wire/address.h"

namespace tocsin::control::mb2c {

struct SocketAddress {
  sockaddr_storage storage;
  socklen_t size;
};
SocketAddress socket_address(const Endpoint& endpoint);

// Returns our address on the route to a neighbour, or a loopback address while there is no route.
IpAddress source_address_towards(const Endpoint& neighbour);

// Finds out whether the TCP endpoint can be listened on, and fills in a free port for 0.
absl::StatusOr<Endpoint> check_listenable(const Endpoint& endpoint);

// Waits up to five seconds for a listener in this process to take connections.
absl::Status await_listener(const Endpoint& endpoint);

}  // namespace tocsin::control::mb2c
