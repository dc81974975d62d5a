// A worker's loop over the kernel's sockets, whichever Transport carries the datagrams.
#pragma once

#include "drivers/kernel/floor_backlog.h"
#include "drivers/kernel/send_batch.h"
#include "drivers/loop.h"
#include "engine/worker.h"

namespace tocsin::drivers::kernel {

class KernelLoop final : public Loop {
 public:
  // How many bursts of media a floor message lets go first. Beyond that the floor matters more than
  // the end of a talk burst, unless that is urgent.
  static constexpr int kMaxBurstsBeforeFloor = 8;
  // So within this time of an overload the rest of the queue goes first too, with all that is not
  // urgent shed. A socket's buffer holds fewer bursts than this.
  static constexpr Duration kOverloadMemory = std::chrono::seconds(1);
  static constexpr int kMaxShedBursts = 1024;

  KernelLoop(const WorkerContext& context, const Sockets& sockets,
             std::unique_ptr<Transport> transport);

  bool work() override;
  void rest() override;

 private:
  void step(std::span<const engine::Packet> packets, const Transport::Received& media, bool shed);

  WorkerContext context_;
  const Sockets& sockets_;
  std::unique_ptr<Transport> transport_;
  SendBatch output_;
  engine::Worker worker_;
  Time overloaded_until_{};
  FloorBacklog floor_;
  // Media, then the floor's.
  std::array<engine::Packet, kReceiveBurst + FloorBacklog::kMaxPackets> packets_;
};

}  // namespace tocsin::drivers::kernel
