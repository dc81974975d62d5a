// A simulated client's UDP socket. Failures to open one are errors; a failed send is a lost packet.
#pragma once

#include <absl/status/statusor.h>

#include <vector>

#include "drivers/descriptor.h"
#include "engine/wire/address.h"

namespace tocsin::lab {

using Datagram = std::vector<std::uint8_t>;

class Udp {
 public:
  // On a free port.
  static absl::StatusOr<Udp> open(const IpAddress& address);
  // Hears an IPv4 multicast group, on the interface that has this address.
  static absl::StatusOr<Udp> join(const Endpoint& group, const IpAddress& interface);

  const Endpoint& local() const { return local_; }
  int descriptor() const { return descriptor_.get(); }

  void send(const Endpoint& to, Bytes bytes) const;
  // Nothing if none waits.
  std::optional<Datagram> receive() const;

 private:
  static absl::StatusOr<Udp> bind_to(const Endpoint& endpoint);

  drivers::Descriptor descriptor_;
  Endpoint local_;
};

}  // namespace tocsin::lab
