#include "engine/ipc/outbox.h"

#include <bit>

namespace tocsin::engine {

static_assert(sizeof(Handover) + kMaxPacketSize <= WorkerQueues::kMaxHandoverSize);

void Outbox::raise(Event event) {
  if (events_.size() >= kMaxHeld) return queues_.counters(self_).add(Counter::kEventsShed);
  events_.push_back(std::move(event));
}

void Outbox::report(Event event) {
  if (congested()) return queues_.counters(self_).add(Counter::kEventsShed);
  events_.push_back(std::move(event));
}

void Outbox::hand_over(WorkerIndex to, const Handover& head, Bytes packet) {
  queues_.counters(self_).add(push(to, head, packet) ? Counter::kPacketsHandedOver
                                                     : Counter::kHandoverQueueFull);
}

void Outbox::broadcast(const Handover& news) {
  for (WorkerIndex to = 0; to < queues_.workers(); ++to) {
    std::deque<Handover>& held = held_news_[to];
    if (to == self_ || (held.empty() && push(to, news, {}))) continue;
    if (held.size() >= kMaxHeld) {
      queues_.counters(self_).add(Counter::kEventsShed);
      continue;
    }
    held.push_back(news);
    ++held_news_count_;
  }
}

void Outbox::publish() {
  for (WorkerIndex to = 0; held_news_count_ != 0 && to < queues_.workers(); ++to) {
    std::deque<Handover>& held = held_news_[to];
    for (; !held.empty() && push(to, held.front(), {}); --held_news_count_) held.pop_front();
  }
  for (; workers_to_ring_ != 0; workers_to_ring_ &= workers_to_ring_ - 1) {
    queues_.ring_worker(static_cast<WorkerIndex>(std::countr_zero(workers_to_ring_)));
  }
  const std::size_t waiting = events_.size();
  while (!events_.empty() && queues_.push_event(self_, events_.front())) events_.pop_front();
  if (events_.size() != waiting) queues_.ring_control();
}

bool Outbox::push(WorkerIndex to, const Handover& head, Bytes packet) {
  workers_to_ring_ |= std::uint64_t{1} << to;
  return queues_.push_handover(self_, to,
                               {reinterpret_cast<const std::uint8_t*>(&head), sizeof head}, packet);
}

}  // namespace tocsin::engine
