// This server's calls, as far as they concern its peers: who is told of each, who gets a trunk, and
// what a peer may ask of one for its users.
#pragma once

#include "control/procedures/calls/calls.h"
#include "control/procedures/mbms/multicast_keys.h"
#include "control/procedures/peers/hosted_groups.h"

namespace tocsin::control {

class HostedCalls {
 public:
  // A call with nobody in it on any server ends after this long, because news of a newcomer takes a
  // while to arrive.
  static constexpr Duration kEmptyTime = std::chrono::seconds(3);

  struct Dependencies {
    Runtime& runtime;
    Groups& groups;
    Affiliations& affiliations;
    CallTable& call_table;
    const Admission& admission;
    Participation& participation;
    Calls& calls;
    MulticastKeys& keys;
    Links& links;
    HostedGroups& hosted;
  };

  explicit HostedCalls(const Dependencies& on);

  // Publishes the restored calls to the peers that they concern.
  void start();

  // Also publishes the call to the peer that lends it this bearer. Null stops that.
  void set_lender(CallId call, const std::string& tmgi, Link* lender);
  bool is_published_to(CallId call, Link& link) const {
    const auto found = shared_.find(call);
    return found != shared_.end() && found->second.peers.contains(&link);
  }

 private:
  struct Shared {
    explicit Shared(Scheduler& scheduler) : empty(scheduler) {}

    std::map<std::string, Link*> lenders;  // by TMGI
    std::set<Link*> peers;
    std::map<Link*, bool> trunks;  // with whether it has participants
    Publication published;
    Timer empty;
  };

  // hosted_calls.cc
  std::set<Link*> peers_of(const Call& call) const;
  void refresh(CallId id);
  void refresh_reaching(const GroupId& group);
  void close(const Call& call);
  void hear_participation(Link& link, CallId id);
  void put_trunk(const Call& call, Link& link, bool has_participants);
  void review_remote_user(const GroupId& group, const UserId& user);
  void watch_emptiness(const Call& call, Shared& shared);
  // Whether the peer's word is enough for who may talk.
  bool vouches(const Link& link, const Call& call) const;

  // hosted_call_requests.cc
  void listen_for_requests();
  absl::StatusOr<const Call*> asked_about(const Link& link, std::uint64_t id) const;
  absl::Status start_for(Link& link, const v1::Call& asked);
  absl::Status set_urgency_for(const Link& link, const v1::SetCallUrgencyRequest& request);

  Dependencies on_;
  std::map<CallId, Shared> shared_;
};

}  // namespace tocsin::control
