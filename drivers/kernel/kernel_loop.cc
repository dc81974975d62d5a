#include "drivers/kernel/kernel_loop.h"

#include "drivers/clock.h"

namespace tocsin::drivers::kernel {

KernelLoop::KernelLoop(const WorkerContext& context, const Sockets& sockets,
                       std::unique_ptr<Transport> transport)
    : context_(context),
      sockets_(sockets),
      transport_(std::move(transport)),
      output_(sockets, context.counters),
      worker_(context.index, context.settings, context.worker_queues, output_) {}

// The two ports have separate queues, so the order between them is lost. Reading the floor port
// first and handing it over last puts a Floor Release behind all media that arrived before it.
bool KernelLoop::work() {
  const bool floor_drained = floor_.read(*transport_);
  const std::span<const engine::Packet> floor = floor_.packets();
  Transport::Received media = receive_media();
  if (!floor.empty() && !media.drained) media = work_off(media);
  std::ranges::copy(floor, packets_.begin() + media.count);
  step(std::span(packets_).first(media.count + floor.size()), media, false);
  return !floor_drained || !media.drained;
}

Transport::Received KernelLoop::receive_media() {
  return transport_->receive(engine::Port::kMedia, std::span(packets_).first<kReceiveBurst>());
}

// By count, since a busy port may never be empty.
Transport::Received KernelLoop::work_off(Transport::Received media) {
  const std::size_t waiting = sockets_.most_media_waiting();
  const Time patience = waiting > kLongQueue ? now() + kMaxFloorWait : kNever;
  for (std::size_t taken = 0; !media.drained && taken < waiting + kMaxHeldByTransport;) {
    step(std::span(packets_).first(media.count), media, now() > patience);
    media = receive_media();
    taken += std::max<std::size_t>(media.count, 1);
  }
  return media;
}

void KernelLoop::step(std::span<const engine::Packet> packets, const Transport::Received& media,
                      bool shed) {
  const engine::Load load = shed            ? engine::Load::kOverloaded
                            : media.drained ? engine::Load::kBearable
                                            : sockets_.media_load();
  worker_.step(now(), packets, load);
}

void KernelLoop::rest() {
  context_.doorbell.sleep_unless([&] { return context_.worker_queues.has_input(context_.index); },
                                 [&] { transport_->wait(worker_.next_deadline()); });
}

}  // namespace tocsin::drivers::kernel
