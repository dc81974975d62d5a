// Gives datagrams to the kernel. Both kernel drivers do so with sendmmsg, because a send through
// io_uring costs more: docs/performance.md has the figures.
#pragma once

#include <sys/socket.h>

#include <array>
#include <span>

namespace tocsin::drivers::kernel {

// The most messages given to the kernel at one time.
inline constexpr std::size_t kSendBatchSize = 256;

// What one sendmsg would take.
struct Message {
  int socket = -1;
  int error = 0;  // errno once it has been tried, or zero if it left
  msghdr header{};
};

// Tries each of up to kSendBatchSize messages once, in any order, without waiting for room.
void transmit(std::span<Message* const> messages);

}  // namespace tocsin::drivers::kernel
