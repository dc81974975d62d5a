// The bounded queues that join the workers to each other and to the control plane. Each has one
// producer and one consumer, and nothing here waits.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "engine/api/commands.h"
#include "engine/api/counters.h"
#include "engine/api/events.h"

namespace tocsin::engine {

class WorkerQueues {
 public:
  static constexpr std::size_t kCommandQueueSize = 16384;
  static constexpr std::size_t kEventQueueSize = 16384;
  static constexpr std::size_t kHandoverQueueBytes = 1 << 20;
  static constexpr std::size_t kMaxHandoverSize = kMaxPacketSize + 128;

  // Wakes a consumer that may be asleep. It is called from other threads, after a push.
  using Doorbell = std::function<void()>;

  explicit WorkerQueues(WorkerIndex workers);
  ~WorkerQueues();

  WorkerIndex workers() const { return static_cast<WorkerIndex>(stations_.size()); }

  // Set the doorbells before starting any thread that could ring them.
  void set_worker_doorbell(WorkerIndex worker, Doorbell doorbell);
  void set_control_doorbell(Doorbell doorbell) { control_doorbell_ = std::move(doorbell); }
  void ring_worker(WorkerIndex worker) const;
  void ring_control() const;

  // A push returns false when the queue is full, and a pop when it is empty.
  bool push_command(WorkerIndex to, const Command& command);
  bool pop_command(WorkerIndex at, Command& command);
  bool push_event(WorkerIndex from, const Event& event);
  bool pop_event(WorkerIndex from, Event& event);

  // A hand-over is a fixed-size head and a body. Popping returns both as one run of bytes, in a
  // buffer of kMaxHandoverSize; it is empty when nothing waits.
  bool push_handover(WorkerIndex from, WorkerIndex to, Bytes head, Bytes body);
  Bytes pop_handover(WorkerIndex from, WorkerIndex at, MutableBytes buffer);

  // Returns true if a command or a hand-over waits for this worker. Only its own thread may ask.
  bool has_input(WorkerIndex at) const;

  Counters& counters(WorkerIndex worker);
  CounterValues counter_totals() const;

 private:
  struct Station;

  std::vector<std::unique_ptr<Station>> stations_;
  Doorbell control_doorbell_;
};

}  // namespace tocsin::engine
