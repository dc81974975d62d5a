// Measures a worker beside its bare loop. They take short turns on one thread, and are charged its
// processor time, so that a busy or throttled machine slows both alike.
#pragma once

#include <benchmark/benchmark.h>

#include <ctime>

#include "bench/workload.h"
#include "drivers/counters.h"

namespace tocsin::bench {

class Rate {
 public:
  // `send` returns the number of copies that it sent.
  void time(auto send) {
    const double start = thread_seconds();
    copies_ += send();
    seconds_ += thread_seconds() - start;
  }

  std::uint64_t copies() const { return copies_; }
  double per_second() const { return static_cast<double>(copies_) / seconds_; }

 private:
  static double thread_seconds() {
    timespec time{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) * 1e-9;
  }

  std::uint64_t copies_ = 0;
  double seconds_ = 0;
};

// Gives an error instead of figures if the worker dropped anything, or made the wrong copies.
inline void report(benchmark::State& state, const Rate& tocsin, double bare, engine::Fabric& fabric,
                   const drivers::Counters& counters) {
  engine::CounterValues totals = fabric.counter_totals();
  counters.add_to(totals);
  for (const auto& [name, value] : totals) {
    if (name.starts_with("dropped_") && value != 0) return state.SkipWithError(name.c_str());
  }
  if (copies_made(fabric) != tocsin.copies() || totals["datagrams_sent"] < tocsin.copies()) {
    return state.SkipWithError("the worker did not send one copy to each leg");
  }
  state.counters["tocsin"] = tocsin.per_second();
  state.counters["bare"] = bare;
  state.counters["ratio"] = tocsin.per_second() / bare;
}

}  // namespace tocsin::bench
