// The engine's own costs, with no driver: look-up, floor handling and one switch.
#include <benchmark/benchmark.h>

#include "bench/workload.h"
#include "engine/worker.h"
#include "tests/support/discard.h"

namespace tocsin::bench {
namespace {

constexpr std::size_t kEngineBurst = 32;

class Alone {
 public:
  Alone(std::int64_t groups, std::int64_t legs, bool reachable = false)
      : workload_{static_cast<std::uint32_t>(groups), static_cast<std::uint32_t>(legs),
                  kVoice.packet_size, false, reachable} {
    set_up_calls(workload_, kRoutedPlan, worker_queues, [this] { worker.step({}); });
  }

  // An iteration is one packet. `source` gives the sender in a group.
  void receive(benchmark::State& state, Bytes bytes, auto source) {
    std::vector<engine::Packet> packets(std::max<std::size_t>(workload_.groups / kEngineBurst, 1) *
                                        kEngineBurst);
    Turns turns(workload_.groups);
    for (engine::Packet& packet : packets)
      packet = {source(turns.next()), engine::Port::kMedia, bytes};
    for (std::size_t at = 0; state.KeepRunningBatch(kEngineBurst);
         at = (at + kEngineBurst) % packets.size()) {
      worker.step({}, std::span(packets).subspan(at, kEngineBurst));
    }
  }

  void expect(benchmark::State& state, engine::Counter counter, std::uint64_t value) {
    if (worker_queues.counters(0)[counter] != value)
      state.SkipWithError("the worker did something else");
  }

  engine::WorkerQueues worker_queues{1};
  test::Discard output;
  engine::Worker worker{0, settings_for({test::ip("192.0.2.1")}), worker_queues, output};

 private:
  Workload workload_;
};

// From a talker's address to its legs, among so many calls.
void look_up_talker(benchmark::State& state) {
  Alone alone(state.range(0), 1);
  alone.receive(state, test::rtp_packet(1),
                [](std::uint32_t group) { return kRoutedPlan.talker(group); });
  alone.expect(state, engine::Counter::kUnicastCopies, state.iterations());
}

// From any address to its session, as for a keep-alive.
void look_up_session(benchmark::State& state) {
  Alone alone(state.range(0), 1);
  alone.receive(state, {}, [](std::uint32_t group) { return kRoutedPlan.leg(group); });
  alone.expect(state, engine::Counter::kKeepAlives, state.iterations());
}

void look_up_stranger(benchmark::State& state) {
  Alone alone(state.range(0), 1);
  alone.receive(state, test::rtp_packet(1),
                [](std::uint32_t group) { return kRoutedPlan.bearer_listener(group); });
  alone.expect(state, engine::Counter::kUnknownSource, state.iterations());
}

// A Floor Release and a Floor Request, with their announcements, in a group of so many.
void floor_turn(benchmark::State& state) {
  Alone alone(1, state.range(0), true);
  const test::Datagram release = test::floor_packet({.type = wire::FloorType::kRelease});
  const test::Datagram request = test::floor_packet({.type = wire::FloorType::kRequest});
  const Endpoint talker = floor_beside(kRoutedPlan.talker(0));
  const std::array<engine::Packet, 2> packets{
      {{talker, engine::Port::kFloor, release}, {talker, engine::Port::kFloor, request}}};
  while (state.KeepRunning()) {
    alone.worker.step({}, packets);
    for (engine::Event event; alone.worker_queues.pop_event(0, event);) {
    }
  }
  alone.expect(state, engine::Counter::kFloorGrants, state.iterations() + 1);
}

// One listener moves to a bearer and back, in a group of so many.
void switch_and_back(benchmark::State& state) {
  Alone alone(1, state.range(0), true);
  const CallId call{1};
  alone.worker_queues.push_command(
      0, engine::AddSubchannel{
             call, 0,
             test::shared(test::voice_subchannel(test::endpoint("192.0.2.1:5004"),
                                                 test::endpoint("232.0.0.1:6000")))});
  for (Turns turns(static_cast<std::uint32_t>(state.range(0))); state.KeepRunning();) {
    const SessionId session{turns.next() + 1};
    for (const engine::SubchannelSet listening : {1, 0}) {
      alone.worker_queues.push_command(0, engine::SetListening{call, session, listening});
      alone.worker.step({});
    }
  }
}

void by_size(benchmark::internal::Benchmark* benchmark) {
  benchmark->Arg(10)->Arg(1000)->Arg(60'000)->Unit(benchmark::kNanosecond)->MinTime(0.1);
}

BENCHMARK(look_up_talker)->Apply(by_size);
BENCHMARK(look_up_session)->Apply(by_size);
BENCHMARK(look_up_stranger)->Apply(by_size);
BENCHMARK(floor_turn)->Apply(by_size);
BENCHMARK(switch_and_back)->Apply(by_size);

}  // namespace
}  // namespace tocsin::bench
