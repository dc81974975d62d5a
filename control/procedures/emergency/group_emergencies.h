// A group's in-progress emergency state (TS 23.280 10.10.1.2.2, 10.1.5.5). It begins with an
// emergency call and lasts until it is cancelled. Meanwhile all of the group's calls are emergency
// calls, which gives them their priority in the engine and on bearers.
#pragma once

#include "control/procedures/calls/calls.h"

namespace tocsin::control {

class GroupEmergencies {
 public:
  GroupEmergencies(Runtime& runtime, Groups& groups, const Affiliations& affiliations,
                   CallTable& call_table, Calls& calls);

  absl::Status restore();

  void begin(const Group& group, const std::string& user);
  void end(const GroupId& group);

  // Returns the user who began the group's emergency state, which is empty for an administrator.
  // Returns null if the group is not in that state.
  const std::string* began_by(const GroupId& group) const;
  const std::map<GroupId, std::string>& all() const { return began_by_; }

  Signal<const GroupId&> changing;
  Signal<const GroupId&> changed;

 private:
  void follow(const Call& call);
  void spread(const GroupId& group);

  Runtime& runtime_;
  const Groups& groups_;
  const Affiliations& affiliations_;
  const CallTable& call_table_;
  Calls& calls_;
  std::map<GroupId, std::string> began_by_;
};

}  // namespace tocsin::control
