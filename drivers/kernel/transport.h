// The system calls that carry a worker's datagrams: all that the uring and socket drivers do not
// have in common.
#pragma once

#include <sys/socket.h>

#include "engine/io.h"

namespace tocsin::drivers::kernel {

// The most datagrams taken from a port, and the most messages given to the kernel, at one time.
inline constexpr std::size_t kReceiveBurst = 32;
inline constexpr std::size_t kSendBatchSize = 256;

// What one sendmsg would take.
struct Message {
  int socket = -1;
  int error = 0;  // errno once it has been tried, or zero if it left
  msghdr header{};
};

class Transport {
 public:
  struct Received {
    std::size_t count = 0;
    bool drained = true;  // nothing that arrived before the call is still waiting
  };

  virtual ~Transport() = default;

  // Never waits. The packets' bytes are valid until the next call for the same port.
  virtual Received receive(engine::Port port, std::span<engine::Packet, kReceiveBurst> packets) = 0;

  // Tries each of up to kSendBatchSize messages once, in any order, without waiting for room.
  // The kernel is done with their memory when this returns.
  virtual void transmit(std::span<Message* const> messages) = 0;

  // Until a datagram arrives, the doorbell rings or the deadline passes. May return sooner.
  virtual void wait(Time deadline) = 0;
};

}  // namespace tocsin::drivers::kernel
