// The buffers that the kernel fills with one port's datagrams, and the queue of those it has
// filled.
#pragma once

#include <vector>

#include "drivers/counters.h"
#include "drivers/kernel/socket_address.h"
#include "drivers/kernel/transport.h"
#include "drivers/kernel/uring/ring.h"

namespace tocsin::drivers::uring {

// Each port has its own, so a flood of media leaves the floor its buffers.
class Inbox {
 public:
  static constexpr std::uint16_t kBuffers = kernel::kMaxHeldByTransport;

  // The inbox must outlive the ring's receives.
  absl::Status attach(Ring& ring, engine::Port port);
  void prepare_receive(io_uring_sqe* submission, int socket);

  void push(const io_uring_cqe& completion);
  std::size_t waiting() const { return pushed_ - taken_; }

  // Lends out the oldest datagrams, and returns how many.
  std::size_t take(std::span<engine::Packet> packets, Counters& counters);
  // Gives the kernel back every buffer that was lent out.
  void recycle();

 private:
  // As multishot recvmsg lays it out.
  struct Buffer {
    io_uring_recvmsg_out header;
    kernel::SocketAddress source;
    std::array<std::uint8_t, engine::kMaxPacketSize> bytes;
  };

  using Offers = std::array<io_uring_buf, kBuffers>;

  io_uring_buf_ring* offers() { return reinterpret_cast<io_uring_buf_ring*>(page_.get()); }
  void offer(std::uint16_t buffer);

  engine::Port port_{};
  msghdr layout_{.msg_namelen = sizeof(kernel::SocketAddress)};
  std::unique_ptr<Offers, void (*)(void*)> page_{nullptr, std::free};
  std::vector<Buffer> buffers_{kBuffers};
  std::array<std::uint16_t, kBuffers> filled_{};  // a circle, which the three counts index
  std::size_t pushed_ = 0;
  std::size_t taken_ = 0;
  std::size_t recycled_ = 0;
};

}  // namespace tocsin::drivers::uring
