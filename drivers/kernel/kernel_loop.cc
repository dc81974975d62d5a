#include "drivers/kernel/kernel_loop.h"

#include "drivers/clock.h"

namespace tocsin::drivers::kernel {

KernelLoop::KernelLoop(const WorkerContext& context, const Sockets& sockets,
                       std::unique_ptr<Transport> transport)
    : context_(context),
      sockets_(sockets),
      transport_(std::move(transport)),
      output_(sockets, context.counters),
      worker_(context.index, context.settings, context.fabric, output_) {}

// The two ports have separate queues, so the order between them is lost. Reading the floor port
// first and handing it over last puts a Floor Release behind all media that arrived before it.
bool KernelLoop::work() {
  const std::span<engine::Packet, kReceiveBurst> burst = std::span(packets_).first<kReceiveBurst>();
  const Transport::Received floor = transport_->receive(engine::Port::kFloor, floor_);
  Transport::Received media = transport_->receive(engine::Port::kMedia, burst);
  for (int bursts = 1; floor.count != 0 && !media.drained && bursts < kMaxBurstsBeforeFloor;
       ++bursts) {
    worker_.step(now(), burst.first(media.count), load_after(media));
    media = transport_->receive(engine::Port::kMedia, burst);
  }
  std::copy_n(floor_.begin(), floor.count, packets_.begin() + media.count);
  worker_.step(now(), std::span(packets_).first(media.count + floor.count), load_after(media));
  return !floor.drained || !media.drained;
}

void KernelLoop::rest() {
  context_.doorbell.sleep_unless([&] { return context_.fabric.has_input(context_.index); },
                                 [&] { transport_->wait(worker_.next_deadline()); });
}

}  // namespace tocsin::drivers::kernel
