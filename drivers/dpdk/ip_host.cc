#include "drivers/dpdk/ip_host.h"

#include "drivers/dpdk/host_messages.h"

namespace tocsin::drivers::dpdk {

IpHost::IpHost(const Interface& interface, WorkerIndex worker, NeighbourNews& news, FrameSink& sink,
               Counters& counters)
    : interface_(interface),
      worker_(worker),
      news_(news),
      sink_(sink),
      counters_(counters),
      neighbours_(interface, worker, sink, counters) {}

void IpHost::receive(Time now, const Discovery& discovery) {
  const Neighbour& sender = discovery.sender;
  if (interface_.has(sender.ip)) return counters_.add(Counter::kAddressConflicts);
  neighbours_.learn(now, sender);
  news_.publish(worker_, sender, counters_);
  if (!discovery.asks_for_us) return;
  if (!answers_.admit(now)) return counters_.add(Counter::kAnswerRate);
  answer_solicitation(interface_, sender, sink_);
  counters_.add(Counter::kSolicitationsAnswered);
}

void IpHost::receive(Time now, const EchoRequest& request) {
  if (!echoes_.admit(now)) return counters_.add(Counter::kAnswerRate);
  answer_echo(interface_, request, sink_);
  counters_.add(Counter::kEchoesAnswered);
}

void IpHost::step(Time now, bool link_up) {
  if (link_up && !link_up_) {
    if (worker_ == 0) announce(interface_, sink_);
    neighbours_.refresh_all();
  }
  link_up_ = link_up;
  news_.take(worker_, [&](const Neighbour& neighbour) { neighbours_.learn(now, neighbour); });
  neighbours_.expire(now);
}

}  // namespace tocsin::drivers::dpdk
