// The control plane's end of the WorkerQueues: commands out, in order, and events in.
#pragma once

#include <atomic>
#include <deque>

#include "control/base/signal.h"
#include "control/runtime/scheduler.h"
#include "engine/api/worker_queues.h"

namespace tocsin::control {

class EngineLink {
 public:
  // With this many commands waiting for one worker's queue, requests that can wait are refused.
  static constexpr std::size_t kCongestedCommands = 1 << 20;

  // The constructor sets the queues' control doorbell, so it must run before the workers start.
  EngineLink(engine::WorkerQueues& worker_queues, Scheduler& scheduler);

  WorkerIndex workers() const { return worker_queues_.workers(); }

  void send(WorkerIndex worker, const engine::Command& command);
  void broadcast(const engine::Command& command);
  // Returns true while kCongestedCommands or more wait for one worker.
  bool congested() const;
  // Returns how many commands wait for room in the workers' queues.
  std::size_t backlog() const;

  // Runs the task once every command so far has taken effect. If they all have, it runs at once.
  void when_obeyed(Scheduler::Task task);

  // Holds back later commands until every worker has obeyed the earlier ones. Without it, two
  // workers take theirs in any order.
  void fence();

  // Calls the handler for each event of this type from the engine.
  template <typename Event, typename Handler>
  void on(Handler handler) {
    received_.connect([handler](const engine::Event& event) {
      if (const auto* wanted = std::get_if<Event>(&event)) handler(*wanted);
    });
  }

 private:
  struct Lane {
    std::deque<engine::Command> waiting;
    bool commanded = false;     // since its last barrier was sent
    std::uint64_t awaited = 0;  // the last barrier that was sent to it
    std::uint64_t passed = 0;
  };

  void push(WorkerIndex worker, const engine::Command& command);
  void push_waiting();
  void send_barrier();
  void take_events();
  void run_obeyed();

  engine::WorkerQueues& worker_queues_;
  Scheduler& scheduler_;
  std::vector<Lane> lanes_;
  Timer retry_;
  Timer next_barrier_;
  std::uint64_t barriers_ = 0;
  std::deque<std::pair<std::uint64_t, Scheduler::Task>> tasks_;  // each with its barrier
  bool fenced_ = false;
  std::deque<Scheduler::Task> behind_fence_;
  std::atomic<bool> rung_{false};
  Signal<const engine::Event&> received_;
};

}  // namespace tocsin::control
