// A worker's share of being an IP host: answers ARP, neighbour discovery, MLD and echo, and learns
// from them and from ICMPv6 errors.
#pragma once

#include "drivers/ip/address_claim.h"
#include "drivers/ip/host_news.h"
#include "drivers/ip/neighbours.h"
#include "drivers/ip/path_mtus.h"

namespace tocsin::drivers {

class IpHost {
 public:
  // Apart, so that a flood of pings cannot make the server unreachable.
  static constexpr std::uint64_t kAnswersPerSecond = 10000;
  static constexpr std::uint64_t kEchoesPerSecond = 1000;
  static constexpr std::uint64_t kReportsPerSecond = 1000;  // Packet Too Big, and MLD queries
  // A switch port may not forward at once, so announcements are repeated, at doubling intervals.
  static constexpr int kAnnouncements = 6;
  static constexpr Duration kFirstRepeat = std::chrono::milliseconds(50);
  // Another host's use of an address is answered no more often than this (RFC 5227 2.4).
  static constexpr Duration kDefenceInterval = std::chrono::seconds(10);
  // RFC 3810 9.12, with the default intervals.
  static constexpr Duration kOlderQuerierTime = std::chrono::seconds(260);

  // `news` and `claim` are shared by the workers of the port.
  IpHost(const Interface& interface, WorkerIndex worker, HostNews& news, AddressClaim& claim,
         FrameSink& sink, Counters& counters);

  Neighbours& neighbours() { return neighbours_; }
  PathMtus& path_mtus() { return path_mtus_; }

  void receive(Time now, const Discovery& discovery);
  void receive(Time now, const EchoRequest& request);
  void receive(Time now, const PacketTooBig& report);
  void receive(Time now, const ListenerQuery& query);
  // Takes the other workers' news, and does what is due.
  void step(Time now, bool link_up);
  // Tells neighbours and switches once where the addresses and their groups are.
  void announce(Time now);
  // As when the link comes up: announces the addresses, and asks for each next hop again.
  void rejoin() { present_ = false; }

 private:
  bool owns_addresses() const { return claim_.state() == AddressClaim::State::kOwned; }
  void share(Time now, const auto& item);
  void learn(Time now, const Neighbour& neighbour) { neighbours_.learn(now, neighbour); }
  void learn(Time now, const PacketTooBig& report);
  void learn(Time now, const ListenerQuery& query);
  void send_what_is_due(Time now);

  const Interface& interface_;
  WorkerIndex worker_;
  HostNews& news_;
  AddressClaim& claim_;
  FrameSink& sink_;
  Counters& counters_;
  Neighbours neighbours_;
  PathMtus path_mtus_;
  RateLimit answers_{kAnswersPerSecond};
  RateLimit echoes_{kEchoesPerSecond};
  RateLimit reports_{kReportsPerSecond};
  Time next_defence_{};
  bool present_ = false;  // on a link that is up, with addresses that are ours
  // These are used by the first worker only.
  int announcements_ = 0;
  Time announce_at_ = kNever;
  Time answer_query_at_ = kNever;
  Time older_querier_until_{};
};

}  // namespace tocsin::drivers
