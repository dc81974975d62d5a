// A worker's loop over the kernel's sockets, whichever Transport carries the datagrams.
#pragma once

#include "drivers/kernel/floor_backlog.h"
#include "drivers/kernel/send_batch.h"
#include "drivers/loop.h"
#include "engine/worker.h"

namespace tocsin::drivers::kernel {

class KernelLoop final : public Loop {
 public:
  // A floor message lets the media that came before it go first. If that is a long queue, and takes
  // longer than this, the worker is overloaded, and sheds the rest of it but for urgent calls.
  static constexpr std::size_t kLongQueue = 512;
  static constexpr Duration kMaxFloorWait = std::chrono::milliseconds(50);

  KernelLoop(const WorkerContext& context, const Sockets& sockets,
             std::unique_ptr<Transport> transport);

  bool work() override;
  void rest() override;

 private:
  Transport::Received receive_media();
  // Returns the last burst, which is yet to be served.
  Transport::Received work_off(Transport::Received media);
  void step(std::span<const engine::Packet> packets, const Transport::Received& media, bool shed);

  WorkerContext context_;
  const Sockets& sockets_;
  std::unique_ptr<Transport> transport_;
  SendBatch output_;
  engine::Worker worker_;
  FloorBacklog floor_;
  // Media, then the floor's.
  std::array<engine::Packet, kReceiveBurst + FloorBacklog::kMaxPackets> packets_;
};

}  // namespace tocsin::drivers::kernel
