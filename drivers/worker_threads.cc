#include "drivers/worker_threads.h"

#include <absl/strings/str_cat.h>
#include <pthread.h>
#include <sched.h>

#include <future>

#include "drivers/clock.h"
#include "engine/api/worker_queues.h"

namespace tocsin::drivers {
namespace {

absl::StatusOr<std::unique_ptr<Loop>> settle_in(const WorkerContext& context,
                                                std::span<const unsigned> cpus,
                                                const WorkerThreads::MakeLoop& make_loop) {
  pthread_setname_np(pthread_self(), absl::StrCat("worker-", context.index).c_str());
  if (context.doorbell.descriptor() < 0) {
    return absl::ResourceExhaustedError("no file descriptor is left; raise `ulimit -n`");
  }
  if (!cpus.empty()) {
    if (absl::Status pinned = pin_to(cpus[context.index]); !pinned.ok()) return pinned;
  }
  return make_loop(context);
}

void run(Loop& loop, const WorkerContext& context, FloorLatency& latency,
         std::atomic<bool>& turned) {
  const engine::Counters& counters = context.worker_queues.counters(context.index);
  while (!context.doorbell.dismissed()) {
    const std::uint64_t before = counters[engine::Counter::kFloorGrants];
    const Time began = now();
    const bool busy = loop.work();
    if (const std::uint64_t grants = counters[engine::Counter::kFloorGrants] - before; grants != 0)
      latency.add(now() - began, grants);
    turned.store(true, std::memory_order_relaxed);
    if (!busy) loop.rest();
  }
}

}  // namespace

absl::Status pin_to(unsigned cpu) {
  cpu_set_t set;
  CPU_ZERO(&set);
  CPU_SET(cpu, &set);
  if (sched_setaffinity(0, sizeof set, &set) == 0) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      "media.cpus: CPU ", cpu, " is not one that this process may use; see `lscpu` and `taskset`"));
}

absl::Status WorkerThreads::start(std::span<const unsigned> cpus, const MakeLoop& make_loop) {
  std::promise<bool> verdict;
  const std::shared_future<bool> all_ready = verdict.get_future();
  absl::Status status;
  for (WorkerIndex index = 0; index < worker_queues_.workers() && status.ok(); ++index) {
    Seat& seat = *seats_.emplace_back(std::make_unique<Seat>());
    worker_queues_.set_worker_doorbell(index, [doorbell = seat.doorbell] { doorbell->ring(); });
    const WorkerContext context{index, settings_, worker_queues_, *seat.doorbell, seat.counters};
    std::promise<absl::Status> report;
    std::future<absl::Status> ready = report.get_future();
    seat.thread = std::thread(
        [context, cpus, &seat, &make_loop, all_ready, report = std::move(report)]() mutable {
          const auto loop = settle_in(context, cpus, make_loop);
          report.set_value(loop.status());
          if (all_ready.get()) run(**loop, context, seat.floor_latency, seat.turned);
        });
    status = ready.get();
  }
  verdict.set_value(status.ok());
  if (!status.ok()) stop();
  return status;
}

void WorkerThreads::stop() {
  for (const auto& seat : seats_) seat->doorbell->dismiss();
  for (const auto& seat : seats_) seat->thread.join();
  seats_.clear();
}

bool WorkerThreads::every_worker_has_turned() {
  const bool all =
      std::ranges::all_of(seats_, [](const auto& seat) { return seat->turned.load(); });
  for (const auto& seat : seats_) {
    if (all) seat->turned = false;
    seat->doorbell->ring();
  }
  return all;
}

void WorkerThreads::add_counters(engine::CounterValues& totals) const {
  for (const auto& seat : seats_) seat->counters.add_to(totals);
}

Latencies WorkerThreads::floor_latencies() const {
  Latencies totals;
  for (const auto& seat : seats_) seat->floor_latency.add_to(totals);
  return totals;
}

}  // namespace tocsin::drivers
