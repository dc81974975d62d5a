// Keeps a mirror of each call that a peer controls and has told of. Local clients join it as they
// would any call. What would change the call itself is referred to its host.
#pragma once

#include "control/procedures/calls/calls.h"
#include "control/procedures/peers/links.h"
#include "control/runtime/backlog.h"

namespace tocsin::control {

class MirrorCalls {
 public:
  MirrorCalls(Runtime& runtime, const Users& users, const Groups& groups, CallTable& call_table,
              Participation& participation, Calls& calls, Links& links);

  // Connects the restored mirrors to their hosts, and ends those whose host is no longer a peer.
  void start();

  // Returns the mirror of the call that has this number at its host, or null.
  const Call* find(const Link& host, std::uint64_t host_call) const;
  // Publishes again what this server needs of the call. Call it when the host begins or ceases to
  // want the call on one of this server's bearers.
  void review_participation(CallId id) { participations_.add(id); }

 private:
  absl::Status put(Link& host, const v1::SharedCall& published);
  absl::StatusOr<v1::Call> checked(const Link& host, v1::Call view) const;
  void connect(const Call& mirror, Link& host);
  void close(const Call& mirror);
  void publish_participation(CallId id);
  void add_referrals();
  template <typename Request>
  void refer(const Request& request, Request* (PeerRecord::*field)(), const Link::Done& done);

  Runtime& runtime_;
  const Users& users_;
  const Groups& groups_;
  CallTable& call_table_;
  Participation& participation_;
  Calls& calls_;
  Links& links_;
  std::map<std::pair<std::string, std::uint64_t>, CallId> mirrors_;
  std::set<CallId> abandoned_;
  Backlog<CallId> participations_;
};

}  // namespace tocsin::control
