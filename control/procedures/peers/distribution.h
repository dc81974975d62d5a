// One server's call on another's bearer (TS 23.280 10.7.3.9.2 steps 6 to 15). Listening reports go
// from the participating server to the controlling one, which asks the bearer's owner, and then
// tells the participating server that it may stop its unicast. Each step stands only while the one
// before it does, so a failure anywhere puts the listeners back on unicast.
#pragma once

#include "control/procedures/peers/duplicates.h"
#include "control/procedures/peers/hosted_calls.h"
#include "control/procedures/peers/mirror_calls.h"
#include "control/procedures/peers/shared_bearers.h"

namespace tocsin::control {

class Distribution {
 public:
  Distribution(Runtime& runtime, CallTable& call_table, Mbms& mbms, Links& links,
               HostedCalls& hosted, MirrorCalls& mirrors, SharedBearers& shared,
               Duplicates& duplicates);

 private:
  using Pair = std::pair<std::string /* TMGI */, CallId>;

  void heard(const Link& link, bool of_own_call, std::uint64_t call, const std::string& tmgi);
  void review_bearer(const std::string& tmgi);
  void reconcile(const Pair& pair);
  Publication::PeerRecords reconcile_own(const Call& call, const Bearer& bearer,
                                         const std::string& tmgi);
  Publication::PeerRecords reconcile_mirror(const Call& call, const Bearer& bearer,
                                            const std::string& tmgi);

  const CallTable& call_table_;
  Mbms& mbms_;
  Links& links_;
  HostedCalls& hosted_;
  MirrorCalls& mirrors_;
  SharedBearers& shared_;
  Duplicates& duplicates_;
  Publications<Pair> published_;
  std::set<Pair> pairs_;  // of which anything is told or heard
  Backlog<Pair> backlog_;
};

}  // namespace tocsin::control
