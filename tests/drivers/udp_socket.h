// An ordinary UDP socket, which stands for a client.
#pragma once

#include "drivers/descriptor.h"
#include "tests/support/scenario.h"

namespace tocsin::test {

// How long a test waits for what must happen. Only a failing test waits it out.
inline constexpr auto kPatience = std::chrono::seconds(20);

struct Arrival {
  Datagram bytes;
  Endpoint source;
  int dscp = -1;
  int hop_limit = -1;
};

// Failures, and waits in vain, throw std::runtime_error, which GoogleTest reports.
class UdpSocket {
 public:
  // Port zero is any free one. A multicast group is joined on the interface.
  explicit UdpSocket(const Endpoint& local, const std::string& interface = "lo");

  const Endpoint& local() const { return local_; }
  void send(const Endpoint& to, Bytes bytes) const;
  Arrival receive() const;
  bool has_waiting() const;

 private:
  drivers::Descriptor socket_;
  Endpoint local_;
};

}  // namespace tocsin::test
