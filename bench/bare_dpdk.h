// The baseline of a DPDK device. It receives nothing, looks nothing up and computes no checksum:
// each copy is one prebuilt frame, with its leg's address and port.
#pragma once

#include "bench/frames.h"
#include "bench/workload.h"
#include "drivers/dpdk/transmit_queue.h"

namespace tocsin::bench {

class BareDpdk {
 public:
  BareDpdk(const drivers::dpdk::Port& port, const Workload& workload)
      : queue_(port.queue(0)),
        legs_per_group_(workload.legs),
        turns_(workload.groups),
        frame_(frame_of(port.interface(), {}, {kRoutedPlan.talker(0), kRoutedPlan.leg(0)},
                        test::Datagram(workload.copy_size()))) {
    for (std::uint32_t number = 0; number < workload.groups * workload.legs; ++number) {
      const Endpoint to = kRoutedPlan.leg(number);
      auto& leg = legs_.emplace_back();
      wire::copy(to.ip.octets(), leg.data());
      wire::store16(&leg[6], to.port);
    }
  }

  // The packets must come to whole bursts of copies.
  std::uint64_t send(std::uint32_t packets) {
    constexpr std::size_t kDestinationOffset = drivers::kEthernetHeaderSize + 16;
    std::array<rte_mbuf*, drivers::dpdk::TransmitQueue::kBurst> burst;
    const Bytes frame = frame_;
    std::uint16_t filled = 0;
    std::uint64_t sent = 0;
    for (std::uint32_t packet = 0; packet < packets; ++packet) {
      const std::size_t first = std::size_t{turns_.next()} * legs_per_group_;
      for (const auto& leg : std::span(legs_).subspan(first, legs_per_group_)) {
        if (filled == 0 && rte_pktmbuf_alloc_bulk(queue_.pool, burst.data(), burst.size()) != 0) {
          return sent;
        }
        rte_mbuf* buffer = burst[filled++];
        buffer->pkt_len = buffer->data_len = static_cast<std::uint16_t>(frame.size());
        auto* bytes = rte_pktmbuf_mtod(buffer, std::uint8_t*);
        wire::copy(frame, bytes);
        std::memcpy(bytes + kDestinationOffset, leg.data(), leg.size());
        if (filled < burst.size()) continue;
        if (!offer({burst.data(), std::exchange(filled, 0)})) return sent;
        sent += burst.size();
      }
    }
    return sent;
  }

 private:
  // Waits for room as the worker does, and gives up on a peer that has gone.
  bool offer(std::span<rte_mbuf*> frames) const {
    constexpr int kMaxTries = 10'000'000;
    for (int tries = 0; !frames.empty() && tries < kMaxTries; ++tries) {
      frames = frames.subspan(rte_eth_tx_burst(queue_.port, 0, frames.data(),
                                               static_cast<std::uint16_t>(frames.size())));
    }
    return frames.empty();
  }

  drivers::dpdk::Queue queue_;
  std::uint32_t legs_per_group_;
  Turns turns_;
  test::Datagram frame_;
  std::vector<std::array<std::uint8_t, 8>> legs_;  // the address and both ports
};

}  // namespace tocsin::bench
