#include "drivers/dpdk/plane.h"

#include "drivers/dpdk/poll_loop.h"
#include "drivers/dpdk/port_watch.h"
#include "drivers/worker_threads.h"

namespace tocsin::drivers::dpdk {
namespace {

class DpdkPlane final : public DataPlane {
 public:
  DpdkPlane(const Options& options, const engine::Settings& settings,
            engine::WorkerQueues& worker_queues, std::unique_ptr<Port> port)
      : settings_(settings),
        port_(std::move(port)),
        watch_(*port_, options.on_link_change),
        news_(worker_queues.workers()),
        address_(options.address),
        threads_(settings_, worker_queues) {}

  absl::Status start(std::span<const unsigned> cpus) {
    return threads_.start(cpus, [this](const WorkerContext& context) {
      return PollLoop::create(context, {*port_, watch_.link_up(), news_, address_});
    });
  }

  Driver driver() const override { return Driver::kDpdk; }

  Latencies floor_latencies() const override { return threads_.floor_latencies(); }

  void add_counters(engine::CounterValues& totals) const override {
    threads_.add_counters(totals);
    watch_.counters().add_to(totals);
  }

 private:
  engine::Settings settings_;
  std::unique_ptr<Port> port_;
  PortWatch watch_;
  NeighbourNews news_;
  PolledAddress* address_;
  WorkerThreads threads_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<DataPlane>> start_plane(const Options& options,
                                                       const engine::Settings& settings,
                                                       engine::WorkerQueues& worker_queues) {
  auto port = Port::open(options.dpdk, settings.local, worker_queues.workers());
  if (!port.ok()) return port.status();
  auto plane = std::make_unique<DpdkPlane>(options, settings, worker_queues, *std::move(port));
  if (absl::Status status = plane->start(options.cpus); !status.ok()) return status;
  return plane;
}

}  // namespace tocsin::drivers::dpdk
