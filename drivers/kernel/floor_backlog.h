// Takes all that waits at the floor port at once. Each turn of a busy worker's loop may forward
// many bursts of media, so one burst of floor messages a turn would fall ever further behind.
#pragma once

#include <vector>

#include "drivers/kernel/transport.h"

namespace tocsin::drivers::kernel {

class FloorBacklog {
 public:
  static constexpr std::size_t kMaxPackets = 8 * kReceiveBurst;

  // Replaces what it had. Returns whether nothing more is waiting.
  bool read(Transport& transport) {
    for (count_ = 0;;) {
      const auto burst = std::span(packets_).subspan(count_).first<kReceiveBurst>();
      const Transport::Received received = transport.receive(engine::Port::kFloor, burst);
      count_ += received.count;
      if (received.drained || received.count < kReceiveBurst || count_ == kMaxPackets)
        return received.drained;
      // The next receive takes their buffers back.
      for (std::size_t i = count_ - kReceiveBurst; i < count_; ++i) {
        kept_[i].assign(packets_[i].bytes.begin(), packets_[i].bytes.end());
        packets_[i].bytes = kept_[i];
      }
    }
  }

  std::span<const engine::Packet> packets() const { return std::span(packets_).first(count_); }

 private:
  std::array<engine::Packet, kMaxPackets> packets_;
  std::array<std::vector<std::uint8_t>, kMaxPackets> kept_;
  std::size_t count_ = 0;
};

}  // namespace tocsin::drivers::kernel
