#include "control/runtime/engine_link.h"

#include <algorithm>
#include <utility>

namespace tocsin::control {
namespace {

constexpr Duration kRetryInterval = std::chrono::milliseconds(1);
// So that a flood of events delays no request for long.
constexpr int kMaxEventsPerTurn = 1024;

}  // namespace

EngineLink::EngineLink(engine::WorkerQueues& worker_queues, Scheduler& scheduler)
    : worker_queues_(worker_queues),
      scheduler_(scheduler),
      lanes_(worker_queues.workers()),
      retry_(scheduler),
      next_barrier_(scheduler) {
  worker_queues.set_control_doorbell([this] {
    if (!rung_.exchange(true)) scheduler_.post([this] { take_events(); });
  });
}

void EngineLink::send(WorkerIndex worker, const engine::Command& command) {
  if (fenced_) return behind_fence_.push_back([this, worker, command] { send(worker, command); });
  lanes_[worker].commanded = true;
  push(worker, command);
}

void EngineLink::broadcast(const engine::Command& command) {
  for (WorkerIndex worker = 0; worker < workers(); ++worker) send(worker, command);
}

bool EngineLink::congested() const {
  return std::ranges::any_of(lanes_, [this](const Lane& lane) {
    return lane.waiting.size() + behind_fence_.size() >= kCongestedCommands;
  });
}

std::size_t EngineLink::backlog() const {
  std::size_t count = behind_fence_.size();
  for (const Lane& lane : lanes_) count += lane.waiting.size();
  return count;
}

void EngineLink::when_obeyed(Scheduler::Task task) {
  if (fenced_) return behind_fence_.push_back([this, task] { when_obeyed(task); });
  // One barrier serves all of a turn's requests.
  const bool needs_barrier = std::ranges::any_of(lanes_, &Lane::commanded);
  if (needs_barrier && !next_barrier_.running())
    next_barrier_.start({}, [this] { send_barrier(); });
  if (next_barrier_.running()) {
    tasks_.emplace_back(barriers_ + 1, std::move(task));
  } else if (std::ranges::all_of(lanes_, [](const Lane& l) { return l.passed == l.awaited; })) {
    task();
  } else {
    tasks_.emplace_back(barriers_, std::move(task));
  }
}

void EngineLink::fence() {
  if (fenced_) return behind_fence_.push_back([this] { fence(); });
  if (workers() == 1) return;
  const auto passed = std::make_shared<bool>(false);
  when_obeyed([this, passed] {
    *passed = true;
    if (!std::exchange(fenced_, false)) return;
    while (!fenced_ && !behind_fence_.empty()) {
      const Scheduler::Task next = std::move(behind_fence_.front());
      behind_fence_.pop_front();
      next();
    }
  });
  fenced_ = !*passed;
}

void EngineLink::push(WorkerIndex worker, const engine::Command& command) {
  Lane& lane = lanes_[worker];
  if (!lane.waiting.empty() || !worker_queues_.push_command(worker, command)) {
    lane.waiting.push_back(command);
    if (!retry_.running()) retry_.start(kRetryInterval, [this] { push_waiting(); });
  }
  worker_queues_.ring_worker(worker);
}

void EngineLink::push_waiting() {
  for (WorkerIndex worker = 0; worker < workers(); ++worker) {
    std::deque<engine::Command>& waiting = lanes_[worker].waiting;
    while (!waiting.empty() && worker_queues_.push_command(worker, waiting.front()))
      waiting.pop_front();
    worker_queues_.ring_worker(worker);
    if (!waiting.empty()) retry_.start(kRetryInterval, [this] { push_waiting(); });
  }
}

void EngineLink::send_barrier() {
  ++barriers_;
  for (WorkerIndex worker = 0; worker < workers(); ++worker) {
    if (!std::exchange(lanes_[worker].commanded, false)) continue;
    lanes_[worker].awaited = barriers_;
    push(worker, engine::Barrier{barriers_});
  }
}

void EngineLink::take_events() {
  rung_.store(false);
  bool more = false;
  engine::Event event;
  for (WorkerIndex worker = 0; worker < workers(); ++worker) {
    int taken = 0;
    for (; taken < kMaxEventsPerTurn && worker_queues_.pop_event(worker, event); ++taken) {
      if (const auto* barrier = std::get_if<engine::BarrierPassed>(&event)) {
        lanes_[worker].passed = barrier->number;
      } else {
        received_(event);
      }
    }
    more |= taken == kMaxEventsPerTurn;
  }
  if (more) worker_queues_.ring_control();
  run_obeyed();
}

void EngineLink::run_obeyed() {
  // A worker that has not passed its last barrier may have been left out of earlier ones, or not.
  std::uint64_t passed = barriers_;
  for (const Lane& lane : lanes_) {
    if (lane.passed != lane.awaited) passed = std::min(passed, lane.passed);
  }
  while (!tasks_.empty() && tasks_.front().first <= passed) {
    const Scheduler::Task task = std::move(tasks_.front().second);
    tasks_.pop_front();
    task();
  }
}

}  // namespace tocsin::control
