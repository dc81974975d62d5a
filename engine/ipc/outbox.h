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

  // For events that the control plane acts on.
  void raise(Event event);
  // For events that only inform, or that come again.
  void report(Event event);
  bool congested() const { return events_.size() >= kCongestedEvents; }

  // A full queue drops the packet.
  void hand_over(WorkerIndex to, const Handover& head, Bytes packet);
  // Tells every other worker.
  void broadcast(const Handover& news);

  // Ends a step. Events go only now, after the packets that they speak of.
  void publish();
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
