// Keeps a mirror of each group that a peer has told of, so that affiliation, calls and bearers
// treat it as any other; and regroups across servers (TS 23.280 10.2.4.2).
#pragma once

#include "control/procedures/affiliation/regrouping.h"
#include "control/procedures/peers/hosted_groups.h"

namespace tocsin::control {

class MirrorGroups {
 public:
  // How long a group that a peer has asked to regroup is shown to it, for it to go ahead.
  static constexpr Duration kRegroupOffer = std::chrono::seconds(10);

  MirrorGroups(Runtime& runtime, Users& users, Groups& groups, Regrouping& regrouping, Links& links,
               HostedGroups& hosted);

  // Drops the mirrors of servers that are no longer peers.
  void start();

 private:
  absl::Status hear_group(Link& host, const v1::Group& published, bool stands);
  absl::Status put(Link& host, const v1::Group& published);
  absl::Status choose_constituents(const Link& host, const v1::Group& published,
                                   v1::Group& mirror) const;
  void erase(const Group& mirror);
  void set_named(const std::string& mirror, std::set<std::string> names);
  void unlink(const Group& gone);
  // Looks again at a mirror that names a group which has come, changed or gone.
  void review(const std::string& id);
  void review_superiors(const std::string& id);
  absl::Status hear_member(Link& host, const v1::GroupMember& published, bool stands);

  absl::Status check_regroup(const Link& asker, const Group& constituent,
                             const std::string& regroup) const;
  void refer_regroup(const v1::RegroupRequest& request, int next, const Link::Done& done);
  absl::Status hear_regroup(Link& asker, const v1::RegroupRequest& request);

  Runtime& runtime_;
  const Users& users_;
  Groups& groups_;
  Regrouping& regrouping_;
  Links& links_;
  HostedGroups& hosted_;
  // The subordinates and constituents that each mirror was told with, and the same in reverse.
  std::map<std::string, std::set<std::string>> named_;
  std::map<std::string, std::set<std::string>> superiors_;
  std::map<std::pair<GroupId, Link*>, Timer> offers_;
};

}  // namespace tocsin::control
