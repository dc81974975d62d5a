// Gathers frames for one of the device's transmit queues. Buffers are taken from the pool, and
// given to the device, a burst at a time.
#pragma once

#include <atomic>

#include "drivers/counters.h"
#include "drivers/dpdk/port.h"

namespace tocsin::drivers::dpdk {

// The fields of a buffer's descriptor that are the same for every copy of a packet.
class FrameShape {
 public:
  explicit FrameShape(std::size_t size) : size_(size) {}

  // A buffer in a pool already has one reference and one segment. Returns the frame's first byte.
  std::uint8_t* apply(rte_mbuf& buffer) const {
    buffer.data_off = RTE_PKTMBUF_HEADROOM;
    buffer.ol_flags = 0;
    buffer.packet_type = 0;
    buffer.pkt_len = static_cast<std::uint32_t>(size_);
    buffer.data_len = static_cast<std::uint16_t>(size_);
    return static_cast<std::uint8_t*>(buffer.buf_addr) + RTE_PKTMBUF_HEADROOM;
  }

 private:
  std::size_t size_;
};

class TransmitQueue final : public FrameSink {
 public:
  static constexpr std::size_t kBurst = 64;
  // How long a full ring may take nothing before what is left of a burst is dropped.
  static constexpr Duration kMaxStall = std::chrono::milliseconds(20);

  TransmitQueue(const Queue& queue, const std::atomic<bool>& link_up, Counters& counters)
      : queue_(queue), link_up_(link_up), counters_(counters) {}
  TransmitQueue(const TransmitQueue&) = delete;
  TransmitQueue& operator=(const TransmitQueue&) = delete;
  ~TransmitQueue() override { flush(); }

  // Empty buffers, in the order in which they will leave. None if the pool has run dry.
  std::span<rte_mbuf* const> room() {
    if (filled_ == taken_) refill();
    return {buffers_.data() + filled_, taken_ - filled_};
  }
  // The first so many of those now hold frames.
  void commit(std::size_t count) { filled_ += count; }

  // With no device, frames are dropped as if the link were down.
  void set_device(std::optional<std::uint16_t> port) {
    has_device_ = port.has_value();
    queue_.port = port.value_or(0);
  }

  void send(Bytes frame) override;
  // Afterwards the queue holds no buffer.
  void flush();

 private:
  void refill();
  void transmit(std::span<rte_mbuf*> frames);
  void drop(std::span<rte_mbuf*> frames, Counter reason);

  Queue queue_;
  const std::atomic<bool>& link_up_;
  Counters& counters_;
  std::size_t filled_ = 0;
  std::size_t taken_ = 0;
  bool has_device_ = true;
  bool jammed_ = false;  // the last wait for room was in vain
  std::array<rte_mbuf*, kBurst> buffers_{};
};

}  // namespace tocsin::drivers::dpdk
