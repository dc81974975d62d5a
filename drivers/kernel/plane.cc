#include "drivers/kernel/plane.h"

#include <spdlog/spdlog.h>

#include "drivers/kernel/kernel_loop.h"
#include "drivers/kernel/socket/socket_transport.h"
#include "drivers/kernel/uring/uring_transport.h"
#include "drivers/worker_threads.h"

namespace tocsin::drivers::kernel {
namespace {

class KernelPlane final : public DataPlane {
 public:
  KernelPlane(const engine::Settings& settings, engine::WorkerQueues& worker_queues,
              std::vector<Sockets> sockets)
      : settings_(settings), sockets_(std::move(sockets)), threads_(settings_, worker_queues) {}

  absl::Status start(Driver driver, std::span<const unsigned> cpus) {
    driver_ = driver;
    return threads_.start(cpus, [this](const WorkerContext& context) { return loop_for(context); });
  }

  Driver driver() const override { return driver_; }

  Latencies floor_latencies() const override { return threads_.floor_latencies(); }

  void add_counters(engine::CounterValues& totals) const override {
    threads_.add_counters(totals);
    Counters kernel;
    for (const Sockets& sockets : sockets_) {
      kernel.add(Counter::kReceiveQueueFull, sockets.overflows());
    }
    kernel.add_to(totals);
  }

  bool every_worker_has_turned() override { return threads_.every_worker_has_turned(); }

 private:
  absl::StatusOr<std::unique_ptr<Loop>> loop_for(const WorkerContext& context) const {
    const Sockets& sockets = sockets_[context.index];
    absl::StatusOr<std::unique_ptr<Transport>> transport =
        driver_ == Driver::kUring
            ? uring::UringTransport::open(sockets, context.doorbell, context.counters)
            : std::make_unique<SocketTransport>(sockets, context.doorbell, context.counters);
    if (!transport.ok()) return transport.status();
    return std::make_unique<KernelLoop>(context, sockets, *std::move(transport));
  }

  Driver driver_ = Driver::kSocket;
  engine::Settings settings_;
  std::vector<Sockets> sockets_;
  WorkerThreads threads_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<DataPlane>> start_plane(const Options& options,
                                                       const engine::Settings& settings,
                                                       engine::WorkerQueues& worker_queues) {
  absl::StatusOr<std::vector<Sockets>> sockets = Sockets::open(settings, worker_queues.workers());
  if (!sockets.ok()) return sockets.status();
  if (sockets->front().buffers_capped()) {
    spdlog::info(
        "socket buffers are small, so large bursts may be dropped; for more, run "
        "`sysctl net.core.rmem_max={0} net.core.wmem_max={0}`",
        Sockets::kBufferSize);
  }

  auto plane = std::make_unique<KernelPlane>(settings, worker_queues, *std::move(sockets));
  absl::Status status = plane->start(options.driver, options.cpus);
  if (absl::IsUnavailable(status)) {
    spdlog::warn("using the socket driver, because {}", std::string(status.message()));
    status = plane->start(Driver::kSocket, options.cpus);
  }
  if (!status.ok()) return status;
  return plane;
}

}  // namespace tocsin::drivers::kernel
