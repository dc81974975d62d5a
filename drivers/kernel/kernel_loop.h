// A worker's loop over the kernel's sockets, whichever Transport carries the datagrams.
#pragma once

#include "drivers/kernel/send_batch.h"
#include "drivers/kernel/transport.h"
#include "drivers/loop.h"
#include "engine/worker.h"

namespace tocsin::drivers::kernel {

class KernelLoop final : public Loop {
 public:
  // How many bursts of media a floor message lets go first. Beyond that the worker is overloaded,
  // and the floor matters more than the end of a talk burst.
  static constexpr int kMaxBurstsBeforeFloor = 8;

  KernelLoop(const WorkerContext& context, const Sockets& sockets,
             std::unique_ptr<Transport> transport);

  bool work() override;
  void rest() override;

 private:
  engine::Load load_after(const Transport::Received& media) const {
    return media.drained ? engine::Load::kBearable : sockets_.media_load();
  }

  WorkerContext context_;
  const Sockets& sockets_;
  std::unique_ptr<Transport> transport_;
  SendBatch output_;
  engine::Worker worker_;
  std::array<engine::Packet, kReceiveBurst> floor_;
  std::array<engine::Packet, 2 * kReceiveBurst> packets_;  // media, then the floor's
};

}  // namespace tocsin::drivers::kernel
