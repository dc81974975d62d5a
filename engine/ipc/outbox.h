// A worker's sending side of the WorkerQueues. It holds back what must not be lost while a queue is
// full, and rings each doorbell once a step.
#pragma once

#include <deque>

#include "engine/api/worker_queues.h"
#include "engine/ipc/handover.h"

namespace tocsin::engine {

class Outbox {
 public:
  // With this many events held back, reports are shed and the worker takes no more commands.
  static constexpr std::size_t kCongestedEvents = 16384;
  // Beyond this many, for the control plane or for one worker, anything is shed.
  static constexpr std::size_t kMaxHeld = 1 << 18;

  Outbox(WorkerIndex self, WorkerQueues& queues)
      : self_(self), queues_(queues), held_news_(queues.workers()) {}

  // Queues an event that the control plane must act on.
  void raise(Event event);
  // Queues an event that only informs, or that will come again. It is shed under congestion.
  void report(Event event);
  bool congested() const { return events_.size() >= kCongestedEvents; }

  // Passes a packet to another worker, or drops it if that worker's queue is full.
  void hand_over(WorkerIndex to, const Handover& head, Bytes packet);
  // Passes news to every other worker.
  void broadcast(const Handover& news);

  // Ends a step. Events leave only now, after the packets that they are about.
  void publish();
  // Returns true while an event or news waits for room in a queue.
  bool holds_back() const { return !events_.empty() || held_news_count_ != 0; }

 private:
  bool push(WorkerIndex to, const Handover& head, Bytes packet);

  WorkerIndex self_;
  WorkerQueues& queues_;
  std::deque<Event> events_;
  std::vector<std::deque<Handover>> held_news_;  // by receiver
  std::size_t held_news_count_ = 0;
  std::uint64_t workers_to_ring_ = 0;
};

}  // namespace tocsin::engine
