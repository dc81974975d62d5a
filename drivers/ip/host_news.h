// Passes what one worker hears from the network to the others. Each keeps its own next hops and
// path MTUs, and a device gives ARP and ICMP to only one queue.
#pragma once

#include <boost/lockfree/queue.hpp>

#include <vector>

#include "drivers/ip/frame.h"

namespace tocsin::drivers {

class HostNews {
 public:
  using Item = std::variant<Neighbour, PacketTooBig, ListenerQuery>;
  static constexpr std::size_t kQueueSize = 1024;

  explicit HostNews(WorkerIndex workers) : queues_(workers) {}

  // A worker that misses an item asks again, or is told again.
  void publish(WorkerIndex from, const Item& item, Counters& counters) {
    for (std::size_t to = 0; to < queues_.size(); ++to) {
      if (to != from && !queues_[to].push(item)) counters.add(Counter::kNeighbourNews);
    }
  }

  void take(WorkerIndex at, auto handle) {
    Item item;
    for (std::size_t taken = 0; taken < kQueueSize && queues_[at].pop(item); ++taken) {
      std::visit(handle, item);
    }
  }

 private:
  std::vector<boost::lockfree::queue<Item, boost::lockfree::capacity<kQueueSize>>> queues_;
};

}  // namespace tocsin::drivers
