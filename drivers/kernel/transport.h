// The system calls that bring a worker's datagrams: all that the uring and socket drivers do not
// have in common.
#pragma once

#include "engine/api/io.h"

namespace tocsin::drivers::kernel {

// The most datagrams taken from a port at one time.
inline constexpr std::size_t kReceiveBurst = 32;
// The most of a port's datagrams that a transport has taken from the socket and not yet given out.
inline constexpr std::size_t kMaxHeldByTransport = 256;

class Transport {
 public:
  struct Received {
    std::size_t count = 0;
    bool drained = true;  // nothing that arrived before the call is still waiting
  };

  virtual ~Transport() = default;

  // Never waits. The packets' bytes are valid until the next call for the same port.
  virtual Received receive(engine::Port port, std::span<engine::Packet, kReceiveBurst> packets) = 0;

  // Until a datagram arrives, the doorbell rings or the deadline passes. May return sooner.
  virtual void wait(Time deadline) = 0;
};

}  // namespace tocsin::drivers::kernel
