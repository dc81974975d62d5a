// What the workers of a port and its watch tell each other. A worker reads one word of it a turn.
#pragma once

#include <atomic>
#include <thread>
#include <vector>

#include "drivers/dpdk/port.h"
#include "drivers/dpdk/reassembler.h"
#include "drivers/dpdk/release_fence.h"
#include "drivers/ip/address_claim.h"
#include "drivers/ip/host_news.h"

namespace tocsin::drivers::dpdk {

// Keeps the workers off the device while it is reset. They go on running the engine meanwhile.
class PortGate {
 public:
  // It rises at each change, and is odd while the gate is closed.
  using Phase = std::uint32_t;
  // What a reset may change.
  struct alignas(8) Attachment {
    std::uint16_t port = 0;
    Mac mac{};
  };

  PortGate(WorkerIndex workers, const Attachment& attachment)
      : attachment_(attachment), seen_(workers) {}

  static bool is_closed(Phase phase) { return phase % 2 != 0; }

  // For a worker. It enters before its first look at the phase, and acknowledges each new one.
  void enter(WorkerIndex worker) { seen_[worker] = kEntered; }
  Phase phase() const { return phase_; }
  Attachment attachment() const { return attachment_; }
  void acknowledge(WorkerIndex worker, Phase phase) { seen_[worker] = phase; }
  void leave(WorkerIndex worker) { seen_[worker] = kAbsent; }

  // For the watch. `close` returns when no worker can be inside the device's driver.
  void close() {
    if (!is_closed(phase_)) ++phase_;
    for (const std::atomic<Phase>& seen : seen_) {
      while (seen != kAbsent && seen != phase_) std::this_thread::sleep_for(kPollInterval);
    }
  }
  // Each worker then joins the network anew, even if the gate was open.
  void open(const Attachment& attachment) {
    attachment_ = attachment;
    phase_ += is_closed(phase_) ? 1 : 2;
  }

 private:
  static constexpr Phase kAbsent = 0;
  static constexpr Phase kEntered = 2;
  static constexpr Duration kPollInterval = std::chrono::microseconds(200);

  std::atomic<Phase> phase_{4};
  std::atomic<Attachment> attachment_;
  std::vector<std::atomic<Phase>> seen_;
};

// It holds buffers of the port's pools, so it must go before the port.
struct PortState {
  PortState(const Port& port, AddressClaim::State addresses)
      : interface(port.interface()),
        speaks_lacp(port.speaks_lacp()),
        gate(port.workers(), {port.queue(0).port, interface.mac}),
        news(port.workers()),
        claim(addresses),
        progress(port.workers()) {
    for (WorkerIndex worker = 0; worker < port.workers(); ++worker) {
      queues.push_back(port.queue(worker));
    }
  }

  // As they were at the start. The gate has the port's present number and MAC.
  Interface interface;
  std::vector<Queue> queues;
  bool speaks_lacp;

  std::atomic<bool> link_up = false;
  PortGate gate;
  HostNews news;
  AddressClaim claim;
  std::vector<ReleaseFence::Progress> progress;
  Reassembler reassembler{interface};
};

}  // namespace tocsin::drivers::dpdk
