// One server's call on another's bearer (TS 23.280 10.7.3.9.2 steps 6 to 15). Listening reports go
// from the participating server to the controlling one, which asks the bearer's owner, and then
// tells the participating server that it may stop its unicast. Each step stands only while the one
// before it does, so a failure anywhere puts the listeners back on unicast.
#pragma once

#include "control/peers/duplicates.h"
#include "control/peers/hosted_calls.h"
#include "control/peers/mirror_calls.h"
#include "control/peers/shared_bearers.h"

namespace tocsin::control {

class Distribution {
 public:
  Distribution(Runtime& runtime, Roster& roster, Mbms& mbms, Links& links, HostedCalls& hosted,
               MirrorCalls& mirrors, SharedBearers& shared, Duplicates& duplicates);

 private:
  using Pair = std::pair<std::string /* TMGI */, CallId>;

  void heard(const Link& link, bool of_own_call, std::uint64_t call, const std::string& tmgi);
  void review_bearer(const std::string& tmgi);
  void reconcile(const Pair& pair);
  Told::Statements reconcile_own(const Call& call, const Bearer& bearer, const std::string& tmgi);
  Told::Statements reconcile_mirror(const Call& call, const Bearer& bearer,
                                    const std::string& tmgi);

  const Roster& roster_;
  Mbms& mbms_;
  Links& links_;
  HostedCalls& hosted_;
  MirrorCalls& mirrors_;
  SharedBearers& shared_;
  Duplicates& duplicates_;
  ToldOfEach<Pair> told_;
  std::set<Pair> pairs_;  // of which anything is told or heard
  Backlog<Pair> backlog_;
};

}  // namespace tocsin::control
