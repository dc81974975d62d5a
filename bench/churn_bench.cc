// Voice on net_null while listeners switch and floors change, beside the same calls left alone.
#include "bench/comparison.h"
#include "bench/null_rig.h"

namespace tocsin::bench {
namespace {

constexpr Workload kChurned{kVoice.groups, kVoice.legs, kVoice.packet_size, false, true};
constexpr double kChangesPerSecond = 100'000;

// A round is four changes: a listener moves to the bearer, another moves off it, a talker releases
// the floor, and it is granted again. Each of the last two is announced to the whole group.
class Churn {
 public:
  static constexpr int kChangesPerRound = 4;

  Churn(engine::WorkerQueues& worker_queues, NullWorker& worker)
      : worker_queues_(worker_queues), worker_(worker) {
    const engine::SubchannelSpec subchannel =
        test::voice_subchannel(test::endpoint("192.0.2.1:5004"), test::endpoint("232.0.0.1:6000"),
                               test::endpoint("10.0.0.1:9000"));
    for (std::uint32_t group = 0; group < kChurned.groups; ++group) {
      const Endpoint talker = floor_beside(kRoutedPlan.talker(group));
      groups_.push_back({worker.floor_frame(talker, wire::FloorType::kRelease),
                         worker.floor_frame(talker, wire::FloorType::kRequest)});
      worker_queues.push_command(
          0, engine::AddSubchannel{CallId{group + 1}, 0, test::shared(subchannel)});
      set_listening(group, 1);
    }
    drain(worker_queues, [&] { worker.work(); });
  }

  void catch_up(double seconds) {
    for (; static_cast<double>(rounds_) * kChangesPerRound < seconds * kChangesPerSecond;
         ++rounds_) {
      const std::uint32_t switching = turns_.next();
      set_listening(switching, 0);
      groups_[switching].on_bearer = (groups_[switching].on_bearer + 37) % kChurned.legs;
      set_listening(switching, 1);
      const Group& passing = groups_[(switching + kChurned.groups / 2) % kChurned.groups];
      worker_.interject(passing.release);
      worker_.interject(passing.request);
    }
    for (engine::Event event; worker_queues_.pop_event(0, event);) {
    }
  }

  std::uint64_t rounds() const { return rounds_; }

 private:
  struct Group {
    test::Datagram release;
    test::Datagram request;
    std::uint32_t on_bearer = 0;  // its one listener there
  };

  void set_listening(std::uint32_t group, engine::SubchannelSet subchannels) {
    const SessionId session{group * (kChurned.legs + 1) + groups_[group].on_bearer + 1};
    worker_queues_.push_command(0, engine::SetListening{CallId{group + 1}, session, subchannels});
  }

  engine::WorkerQueues& worker_queues_;
  NullWorker& worker_;
  std::vector<Group> groups_;
  Turns turns_{kChurned.groups};
  std::uint64_t rounds_ = 0;
};

// Only media counts as copies. Queueing the commands and taking the events is charged to the
// worker.
void churn(benchmark::State& state) {
  constexpr std::uint32_t kPackets = 6400;
  NullPort shared(1);
  NullWorker worker(shared, 0, kChurned);
  open_gateway_route(shared.worker_queues);
  worker.hear_gateway();
  set_up_calls(kChurned, kRoutedPlan, shared.worker_queues, [&] { worker.work(); });
  Churn changes(shared.worker_queues, worker);
  const engine::Counters& counters = shared.worker_queues.counters(0);
  const std::uint64_t messages_before = counters[engine::Counter::kControlMessagesSent];
  Rate with;
  Rate without;
  const auto turn = [&](auto between) {
    const std::uint64_t before = copies_made(shared.worker_queues);
    worker.carry(kPackets, between);
    return copies_made(shared.worker_queues) - before;
  };
  while (state.KeepRunning()) {
    worker.hear_gateway();
    with.time([&, start = thread_seconds()] {
      return turn([&] { changes.catch_up(with.seconds() + thread_seconds() - start); });
    });
    without.time([&] { return turn([] { thread_seconds(); }); });
  }
  if (!was_faultless(state, with.copies() + without.copies(), shared.worker_queues,
                     shared.counters))
    return;
  if (counters[engine::Counter::kFloorGrants] != kChurned.groups + changes.rounds()) {
    return state.SkipWithError("the floors did not change");
  }
  state.counters["changes"] =
      static_cast<double>(changes.rounds() * Churn::kChangesPerRound) / with.seconds();
  state.counters["messages"] =
      static_cast<double>(counters[engine::Counter::kControlMessagesSent] - messages_before) /
      with.seconds();
  report(state, with.per_second(), without.per_second());
}

BENCHMARK(churn)->Iterations(50);

}  // namespace
}  // namespace tocsin::bench
