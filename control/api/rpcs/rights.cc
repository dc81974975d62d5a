#include "control/api/rpcs/rights.h"

namespace tocsin::api {

using namespace control;

bool is(const UserId& who, const std::string& text) {
  return text == who.str() || canonical_uri({}, text) == absl::StatusOr<std::string>(who.str());
}

bool may_read(const Core& core, const UserId& who, const std::string& group) {
  const absl::StatusOr<const Group*> found = core.groups.known(group);
  return found.ok() && core.groups.may_read(**found, who);
}

bool may_list(const Core& core, const UserId& who, const std::string& group) {
  const absl::StatusOr<const Group*> found = core.groups.known(group);
  return found.ok() && is_whole(core, **found) && core.groups.may_list(**found, who);
}

bool administers(const Core& core, const UserId& user, const std::string& group) {
  const absl::StatusOr<const Group*> found = core.groups.known(group);
  return found.ok() && contains((*found)->configuration.administrator_ids(), user.str());
}

bool is_whole(const Core& core, const Group& group) {
  const auto host = core.peers.links.all().find(group.configuration.host_id());
  if (host == core.peers.links.all().end() || !host->second.peer().in_cluster) return true;
  const PeerRecord* told = host->second.heard(PeerRecord::kGroup, group.id);
  return told != nullptr && told->group().constituent_group_ids_size() ==
                                group.configuration.constituent_group_ids_size();
}

}  // namespace tocsin::api
