#include "drivers/dpdk/plane.h"

#include "drivers/clock.h"
#include "drivers/dpdk/poll_loop.h"
#include "drivers/dpdk/port_watch.h"
#include "drivers/worker_threads.h"

namespace tocsin::drivers::dpdk {
namespace {

constexpr Duration kMaxProbeWait = std::chrono::seconds(1);

class DpdkPlane final : public DataPlane {
 public:
  DpdkPlane(const engine::Settings& settings, engine::WorkerQueues& worker_queues,
            std::unique_ptr<PortWatch> watch)
      : settings_(settings), watch_(std::move(watch)), threads_(settings_, worker_queues) {}

  // Waits for duplicate address detection, so that a server that says it is ready can be reached.
  absl::Status start(const Options& options) {
    PortState& port = watch_->state();
    absl::Status status = threads_.start(options.cpus, [&](const WorkerContext& context) {
      return std::make_unique<PollLoop>(context, port, options.address);
    });
    const Time deadline = now() + kMaxProbeWait;
    while (status.ok() && port.link_up && port.claim.state() == AddressClaim::State::kTentative &&
           now() < deadline) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    return status;
  }

  Driver driver() const override { return Driver::kDpdk; }

  Latencies floor_latencies() const override { return threads_.floor_latencies(); }

  void add_counters(engine::CounterValues& totals) const override {
    threads_.add_counters(totals);
    watch_->add_counters(totals);
  }

  std::vector<DeviceCounters> devices() const override { return watch_->devices(); }

  bool every_worker_has_turned() override { return threads_.every_worker_has_turned(); }

 private:
  engine::Settings settings_;
  std::unique_ptr<PortWatch> watch_;
  WorkerThreads threads_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<DataPlane>> start_plane(const Options& options,
                                                       const engine::Settings& settings,
                                                       engine::WorkerQueues& worker_queues) {
  auto watch = PortWatch::start(options, settings.local, worker_queues.workers());
  if (!watch.ok()) return watch.status();
  auto plane = std::make_unique<DpdkPlane>(settings, worker_queues, *std::move(watch));
  if (absl::Status status = plane->start(options); !status.ok()) return status;
  return plane;
}

}  // namespace tocsin::drivers::dpdk
