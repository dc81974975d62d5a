// The keys of control messages on bearers (TS 33.180 5.9). It also asks for new keys.
#pragma once

#include "control/procedures/groups/groups.h"
#include "control/procedures/mbms/bearers.h"

namespace tocsin::control {

class MulticastKeys {
 public:
  MulticastKeys(Runtime& runtime, Groups& groups, Keys& keys, Bearers& bearers);

  absl::Status restore();

  // Sets or removes a bearer's MSCCK or a group's MuSiK, which protect the control messages of
  // 10.7.3.4.
  absl::Status set(const v1::SetMulticastKeyRequest& request);

  // Returns the group's MuSiK, or null if it has none.
  std::shared_ptr<engine::SrtcpContext> of(const GroupId& group) const;

  Signal<const GroupId&> changed;

 private:
  void erase(const GroupId& group);

  Runtime& runtime_;
  const Groups& groups_;
  Keys& keys_;
  Bearers& bearers_;
  absl::flat_hash_map<GroupId, std::shared_ptr<engine::SrtcpContext>> by_group_;
};

}  // namespace tocsin::control
