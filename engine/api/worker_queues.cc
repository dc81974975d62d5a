#include "engine/api/worker_queues.h"

#include <boost/lockfree/spsc_queue.hpp>

#include <algorithm>

#include "engine/wire/copy.h"

namespace tocsin::engine {
namespace {

using ByteQueue = boost::lockfree::spsc_queue<std::uint8_t>;

template <typename Queue, typename Item>
bool move_out(Queue& queue, Item& item) {
  return queue.consume_one([&](Item& front) { item = std::move(front); });
}

}  // namespace

// What belongs to one worker: its inputs, its events and its counters.
struct WorkerQueues::Station {
  Counters counters;
  boost::lockfree::spsc_queue<Command> commands{kCommandQueueSize};
  boost::lockfree::spsc_queue<Event> events{kEventQueueSize};
  std::vector<std::unique_ptr<ByteQueue>> handovers;  // by sender
  Doorbell doorbell;
};

WorkerQueues::WorkerQueues(WorkerIndex workers) {
  for (WorkerIndex at = 0; at < workers; ++at) {
    Station& station = *stations_.emplace_back(std::make_unique<Station>());
    for (WorkerIndex from = 0; from < workers; ++from) {
      station.handovers.push_back(
          std::make_unique<ByteQueue>(from == at ? 1 : kHandoverQueueBytes));
    }
  }
}

WorkerQueues::~WorkerQueues() = default;

void WorkerQueues::set_worker_doorbell(WorkerIndex worker, Doorbell doorbell) {
  stations_[worker]->doorbell = std::move(doorbell);
}

void WorkerQueues::ring_worker(WorkerIndex worker) const {
  if (stations_[worker]->doorbell) stations_[worker]->doorbell();
}

void WorkerQueues::ring_control() const {
  if (control_doorbell_) control_doorbell_();
}

bool WorkerQueues::push_command(WorkerIndex to, const Command& command) {
  return stations_[to]->commands.push(command);
}

bool WorkerQueues::pop_command(WorkerIndex at, Command& command) {
  return move_out(stations_[at]->commands, command);
}

bool WorkerQueues::push_event(WorkerIndex from, const Event& event) {
  return stations_[from]->events.push(event);
}

bool WorkerQueues::pop_event(WorkerIndex from, Event& event) {
  return move_out(stations_[from]->events, event);
}

bool WorkerQueues::push_handover(WorkerIndex from, WorkerIndex to, Bytes head, Bytes body) {
  ByteQueue& queue = *stations_[to]->handovers[from];
  const std::size_t size = head.size() + body.size();
  if (size > kMaxHandoverSize || queue.write_available() < 2 + size) return false;
  // One push, so that the consumer sees the whole record or none of it.
  std::array<std::uint8_t, 2 + kMaxHandoverSize> record;
  wire::store16(record.data(), size);
  wire::copy(body, wire::copy(head, &record[2]));
  queue.push(record.data(), 2 + size);
  return true;
}

Bytes WorkerQueues::pop_handover(WorkerIndex from, WorkerIndex at, MutableBytes buffer) {
  ByteQueue& queue = *stations_[at]->handovers[from];
  if (queue.pop(buffer.data(), 2) == 0) return {};
  return buffer.first(queue.pop(buffer.data(), wire::load16(buffer.data())));
}

bool WorkerQueues::has_input(WorkerIndex at) const {
  const Station& station = *stations_[at];
  return station.commands.read_available() != 0 ||
         std::ranges::any_of(station.handovers,
                             [](const auto& queue) { return queue->read_available() != 0; });
}

Counters& WorkerQueues::counters(WorkerIndex worker) { return stations_[worker]->counters; }

CounterValues WorkerQueues::counter_totals() const {
  CounterValues totals;
  for (const auto& station : stations_) station->counters.add_to(totals);
  return totals;
}

}  // namespace tocsin::engine
