#include "drivers/kernel/uring/inbox.h"

#include <unistd.h>

namespace tocsin::drivers::uring {

absl::Status Inbox::attach(Ring& ring, engine::Port port) {
  static_assert(offsetof(Buffer, bytes) == sizeof(Buffer::header) + sizeof(Buffer::source));
  static_assert(sizeof(Buffer) == offsetof(Buffer, bytes) + engine::kMaxPacketSize);
  port_ = port;
  // The kernel wants it at the start of a page, and arm64 may have pages of 16 or 64 kB.
  const auto page_size = static_cast<std::size_t>(getpagesize());
  static_assert(sizeof(Offers) <= 4096, "the smallest page holds it");
  void* page = std::aligned_alloc(page_size, page_size);
  if (page == nullptr) return absl::ResourceExhaustedError("no memory is left");
  page_.reset(new (page) Offers{});
  io_uring_buf_reg registration{.ring_addr = reinterpret_cast<std::uintptr_t>(page_.get()),
                                .ring_entries = kBuffers,
                                .bgid = raw(port)};
  if (const int result = io_uring_register_buf_ring(ring.get(), &registration, 0); result != 0) {
    return refusal("io_uring_register", -result);
  }
  for (std::uint16_t buffer = 0; buffer < kBuffers; ++buffer) offer(buffer);
  return absl::OkStatus();
}

void Inbox::prepare_receive(io_uring_sqe* submission, int socket) {
  io_uring_prep_recvmsg_multishot(submission, socket, &layout_, 0);
  submission->flags |= IOSQE_BUFFER_SELECT;
  submission->buf_group = raw(port_);
}

void Inbox::push(const io_uring_cqe& completion) {
  filled_[pushed_++ % kBuffers] =
      static_cast<std::uint16_t>(completion.flags >> IORING_CQE_BUFFER_SHIFT);
}

std::size_t Inbox::take(std::span<engine::Packet> packets, Counters& counters) {
  std::size_t count = 0;
  for (std::size_t left = std::min(waiting(), packets.size()); left != 0; --left) {
    const Buffer& buffer = buffers_[filled_[taken_++ % kBuffers]];
    if ((buffer.header.flags & MSG_TRUNC) != 0) {
      counters.add(Counter::kOversized);
    } else {
      packets[count++] = {
          buffer.source.endpoint(), port_, {buffer.bytes.data(), buffer.header.payloadlen}};
    }
  }
  return count;
}

void Inbox::recycle() {
  while (recycled_ != taken_) offer(filled_[recycled_++ % kBuffers]);
}

// Not io_uring_buf_ring_add: compiled as C++, the header of liburing 2.3 may put the array of
// buffers eight bytes after where the kernel reads it. The ring's tail lies over a reserved field.
void Inbox::offer(std::uint16_t buffer) {
  io_uring_buf& next = (*page_)[offers()->tail % kBuffers];
  next.addr = reinterpret_cast<std::uintptr_t>(&buffers_[buffer]);
  next.len = sizeof(Buffer);
  next.bid = buffer;
  io_uring_buf_ring_advance(offers(), 1);
}

}  // namespace tocsin::drivers::uring
