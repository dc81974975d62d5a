// How long the engine takes to move 10,000 listeners of one call from a bearer to unicast.
#include <benchmark/benchmark.h>

#include "bench/workload.h"
#include "engine/worker.h"
#include "tests/support/discard.h"

namespace tocsin::bench {
namespace {

constexpr CallId kCall{1};

class Stadium {
 public:
  Stadium() { set_up_calls(kStadium, kRoutedPlan, worker_queues_, step_); }

  void give(const engine::Command& command) { worker_queues_.push_command(0, command); }
  void obey() { drain(worker_queues_, step_); }

  void add_bearer() {
    give(engine::AddSubchannel{
        kCall, 0,
        test::shared(test::voice_subchannel(test::endpoint("192.0.2.1:5004"),
                                            test::endpoint("232.0.0.1:6000")))});
  }
  void report_for_all(engine::SubchannelSet listening) {
    Turns turns(kStadium.legs);
    for (std::uint32_t i = 0; i < kStadium.legs; ++i) {
      give(engine::SetListening{kCall, SessionId{turns.next() + 1}, listening});
    }
  }
  std::uint64_t unicast_copies_of_a_packet() {
    const engine::Counters& counters = worker_queues_.counters(0);
    const std::uint64_t before = counters[engine::Counter::kUnicastCopies];
    const test::Datagram rtp = test::rtp_packet(1);
    const engine::Packet packet{kRoutedPlan.talker(0), engine::Port::kMedia, rtp};
    worker_.step({}, {&packet, 1});
    return counters[engine::Counter::kUnicastCopies] - before;
  }

 private:
  engine::WorkerQueues worker_queues_{1};
  test::Discard output_;
  engine::Worker worker_{0, settings_for({test::ip("192.0.2.1")}), worker_queues_, output_};
  std::function<void()> step_ = [this] { worker_.step({}); };
};

// The time is the worker's, from taking the first command to having obeyed the last.
void to_unicast(benchmark::State& state, bool bearer_lost) {
  Stadium stadium;
  while (state.KeepRunning()) {
    state.PauseTiming();
    stadium.add_bearer();
    stadium.report_for_all(1);
    stadium.obey();
    const std::uint64_t before = stadium.unicast_copies_of_a_packet();
    if (bearer_lost) {
      stadium.give(engine::RemoveSubchannel{kCall, 0, false});
    } else {
      stadium.report_for_all(0);
    }
    state.ResumeTiming();
    stadium.obey();
    if (before != 0 || stadium.unicast_copies_of_a_packet() != kStadium.legs) {
      return state.SkipWithError("the listeners did not move");
    }
  }
  state.SetItemsProcessed(state.iterations() * kStadium.legs);
}

BENCHMARK_CAPTURE(to_unicast, bearer_lost, true)->Iterations(200);
BENCHMARK_CAPTURE(to_unicast, each_reports, false)->Iterations(200);

}  // namespace
}  // namespace tocsin::bench
