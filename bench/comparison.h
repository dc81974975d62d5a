// Measures a worker beside its bare loop. They take short turns on one thread, and are charged its
// processor time, so that a busy or throttled machine slows both alike.
#pragma once

#include <benchmark/benchmark.h>

#include <ctime>

#include "bench/workload.h"
#include "drivers/counters.h"

namespace tocsin::bench {

inline double thread_seconds() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) * 1e-9;
}

class Rate {
 public:
  // `send` returns the number of copies that it sent.
  void time(auto send) {
    const double start = thread_seconds();
    copies_ += send();
    seconds_ += thread_seconds() - start;
  }

  std::uint64_t copies() const { return copies_; }
  double seconds() const { return seconds_; }
  double per_second() const { return static_cast<double>(copies_) / seconds_; }

 private:
  std::uint64_t copies_ = 0;
  double seconds_ = 0;
};

// Gives an error instead of figures if a worker dropped anything, or made the wrong copies.
inline bool was_faultless(benchmark::State& state, std::uint64_t copies,
                          engine::WorkerQueues& worker_queues,
                          std::span<const drivers::Counters> counters) {
  engine::CounterValues totals = worker_queues.counter_totals();
  for (const drivers::Counters& of_worker : counters) of_worker.add_to(totals);
  for (const auto& [name, value] : totals) {
    if (!name.starts_with("dropped_") || value == 0) continue;
    state.SkipWithError(name.c_str());
    return false;
  }
  if (copies_made(worker_queues) == copies && totals["datagrams_sent"] >= copies) return true;
  state.SkipWithError("the worker did not send one copy to each leg");
  return false;
}

inline void report(benchmark::State& state, double tocsin, double baseline) {
  state.counters["tocsin"] = tocsin;
  state.counters["baseline"] = baseline;
  state.counters["ratio"] = tocsin / baseline;
}

}  // namespace tocsin::bench
