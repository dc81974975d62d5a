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
  const bool floor_drained = floor_.read(*transport_);
  const std::span<const engine::Packet> floor = floor_.packets();
  Transport::Received media = transport_->receive(engine::Port::kMedia, burst);
  for (int bursts = 1; !floor.empty() && !media.drained && bursts < kMaxShedBursts; ++bursts) {
    const bool shed = bursts >= kMaxBurstsBeforeFloor;
    if (shed && now() > overloaded_until_) break;
    step(burst.first(media.count), media, shed);
    media = transport_->receive(engine::Port::kMedia, burst);
  }
  std::ranges::copy(floor, packets_.begin() + media.count);
  step(std::span(packets_).first(media.count + floor.size()), media, false);
  return !floor_drained || !media.drained;
}

void KernelLoop::step(std::span<const engine::Packet> packets, const Transport::Received& media,
                      bool shed) {
  const Time time = now();
  const engine::Load load = shed            ? engine::Load::kOverloaded
                            : media.drained ? engine::Load::kBearable
                                            : sockets_.media_load();
  if (load == engine::Load::kOverloaded) overloaded_until_ = time + kOverloadMemory;
  worker_.step(time, packets, load);
}

void KernelLoop::rest() {
  context_.doorbell.sleep_unless([&] { return context_.fabric.has_input(context_.index); },
                                 [&] { transport_->wait(worker_.next_deadline()); });
}

}  // namespace tocsin::drivers::kernel
