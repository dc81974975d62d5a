// The threads of a data plane, with the doorbell and the counters of each.
#pragma once

#include <absl/status/statusor.h>

#include <functional>
#include <memory>
#include <span>
#include <thread>
#include <vector>

#include "drivers/floor_latency.h"
#include "drivers/loop.h"

namespace tocsin::drivers {

// Lets the calling thread run on this CPU alone.
absl::Status pin_to(unsigned cpu);

class WorkerThreads {
 public:
  // Runs on the worker's own thread once it is pinned, so that its memory is on the right node.
  using MakeLoop = std::function<absl::StatusOr<std::unique_ptr<Loop>>(const WorkerContext&)>;

  WorkerThreads(const engine::Settings& settings, engine::WorkerQueues& worker_queues)
      : settings_(settings), worker_queues_(worker_queues) {}
  ~WorkerThreads() { stop(); }

  // Either every loop runs, or none has done any work and start may be called again.
  absl::Status start(std::span<const unsigned> cpus, const MakeLoop& make_loop);

  void add_counters(engine::CounterValues& totals) const;
  Latencies floor_latencies() const;
  // As DataPlane's.
  bool every_worker_has_turned();

 private:
  struct Seat {
    Counters counters;
    FloorLatency floor_latency;
    std::atomic<bool> turned{false};
    // Shared with the worker queues, which may ring it after the worker has gone.
    std::shared_ptr<Doorbell> doorbell = std::make_shared<Doorbell>();
    std::thread thread;
  };

  void stop();

  const engine::Settings& settings_;
  engine::WorkerQueues& worker_queues_;
  std::vector<std::unique_ptr<Seat>> seats_;
};

}  // namespace tocsin::drivers
