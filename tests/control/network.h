// Several Worlds on one clock, with the paths between them, which a test can cut or spoil.
#pragma once

#include <deque>
#include <set>

#include "control/api/gate.h"
#include "control/procedures/peers/options.h"
#include "tests/support/virtual_plane.h"
#include "tests/support/virtual_scheduler.h"

namespace tocsin::test {

class World;

class Network {
 public:
  // Runs everything that is due now, or within the span.
  void settle();
  void advance(Duration span);

  // Both ways. With `media_only`, requests still get through.
  void cut(const World& one, const World& other, bool media_only = false);
  void heal() { cuts_.clear(); }

  // Returns false if the packet is not for a server.
  bool carry(const World& from, const Sent& packet);
  void call(const World& from, control::Scheduler& caller, const std::string& to,
            const api::Message& request, Duration deadline, control::PeerTransport::Done done);

  VirtualScheduler clock;
  std::vector<World*> worlds;
  // The delay of each copy of a request or a response: none if it is lost, two if it is repeated.
  std::function<std::vector<Duration>()> fate = [] { return std::vector<Duration>(1); };
  // All that went between the media ports, keep-alives apart.
  std::map<std::pair<const World*, const World*>, std::vector<Sent>> trunks;

 private:
  std::optional<bool> cut_between(const World* one, const World* other) const;
  void deliver(const World* from, World* to, const std::shared_ptr<api::Message>& request,
               const api::Dispatcher::Reply& reply);

  std::map<std::pair<const World*, const World*>, bool> cuts_;
  std::deque<std::tuple<World*, Endpoint, Sent>> in_flight_;
};

}  // namespace tocsin::test
