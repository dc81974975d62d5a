// Frames that have been taken from a receive queue and wait for the worker. Few devices tell how
// full a queue is, and a full one drops an emergency call's packets as readily as any. So the
// worker keeps the device's queue empty, and sees from this one when it is too far behind.
#pragma once

#include "drivers/dpdk/port.h"

namespace tocsin::drivers::dpdk {

class Backlog {
 public:
  static constexpr std::uint16_t kBurst = 32;
  static constexpr std::size_t kCapacity = 1024;

  Backlog() = default;
  Backlog(const Backlog&) = delete;
  Backlog& operator=(const Backlog&) = delete;
  ~Backlog() {
    for (; taken_ != added_; ++taken_) rte_pktmbuf_free(ring_[taken_ % kCapacity]);
  }

  // Overloaded if there is no room for all that the device has.
  engine::Load fill(const Queue& queue) {
    while (added_ - taken_ + kBurst <= kCapacity) {
      std::array<rte_mbuf*, kBurst> burst;
      const std::size_t count = rte_eth_rx_burst(queue.port, queue.index, burst.data(), kBurst);
      for (std::size_t i = 0; i < count; ++i) ring_[added_++ % kCapacity] = burst[i];
      if (count < kBurst) return engine::Load::kBearable;
    }
    return engine::Load::kOverloaded;
  }

  // The oldest, which are then the caller's to free.
  unsigned take(std::span<rte_mbuf*, kBurst> burst) {
    const std::size_t count = std::min(added_ - taken_, burst.size());
    for (std::size_t i = 0; i < count; ++i) burst[i] = ring_[taken_++ % kCapacity];
    return static_cast<unsigned>(count);
  }

  // How many frames have ever come in, and gone out.
  std::size_t added() const { return added_; }
  std::size_t taken() const { return taken_; }

 private:
  std::size_t added_ = 0;
  std::size_t taken_ = 0;
  std::array<rte_mbuf*, kCapacity> ring_{};
};

}  // namespace tocsin::drivers::dpdk
