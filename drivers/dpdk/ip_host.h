// A worker's share of being an IP host: answers ARP, neighbour discovery and echo, and learns from
// them.
#pragma once

#include "drivers/dpdk/neighbour_news.h"
#include "drivers/dpdk/neighbours.h"

namespace tocsin::drivers::dpdk {

class IpHost {
 public:
  // Apart, so that a flood of pings cannot make the server unreachable.
  static constexpr std::uint64_t kAnswersPerSecond = 10000;
  static constexpr std::uint64_t kEchoesPerSecond = 1000;

  IpHost(const Interface& interface, WorkerIndex worker, NeighbourNews& news, FrameSink& sink,
         Counters& counters);

  Neighbours& neighbours() { return neighbours_; }

  void receive(Time now, const Discovery& discovery);
  void receive(Time now, const EchoRequest& request);
  // Takes the other workers' news, and does what is due.
  void step(Time now, bool link_up);

 private:
  const Interface& interface_;
  WorkerIndex worker_;
  NeighbourNews& news_;
  FrameSink& sink_;
  Counters& counters_;
  Neighbours neighbours_;
  RateLimit answers_{kAnswersPerSecond};
  RateLimit echoes_{kEchoesPerSecond};
  bool link_up_ = false;
};

}  // namespace tocsin::drivers::dpdk
