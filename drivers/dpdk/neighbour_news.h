// Passes what one worker hears of a neighbour to the others: each keeps its own next hops, and a
// device gives ARP to only one queue.
#pragma once

#include <boost/lockfree/queue.hpp>

#include <vector>

#include "drivers/dpdk/frame.h"

namespace tocsin::drivers::dpdk {

class NeighbourNews {
 public:
  static constexpr std::size_t kQueueSize = 1024;

  explicit NeighbourNews(WorkerIndex workers) : queues_(workers) {}

  // A worker that misses one asks again.
  void publish(WorkerIndex from, const Neighbour& neighbour, Counters& counters) {
    for (std::size_t to = 0; to < queues_.size(); ++to) {
      if (to != from && !queues_[to].push(neighbour)) counters.add(Counter::kNeighbourNews);
    }
  }

  void take(WorkerIndex at, auto handle) {
    Neighbour neighbour;
    for (std::size_t taken = 0; taken < kQueueSize && queues_[at].pop(neighbour); ++taken) {
      handle(neighbour);
    }
  }

 private:
  std::vector<boost::lockfree::queue<Neighbour, boost::lockfree::capacity<kQueueSize>>> queues_;
};

}  // namespace tocsin::drivers::dpdk
