#include "control/procedures/groups/references.h"

#include <set>

namespace tocsin::control {
namespace {

absl::Status check_hierarchy(const v1::Group& group, const FindGroup& find) {
  for (const std::string& id : group.subordinate_group_ids()) {
    if (id == group.group_id()) return invalid("{} cannot be its own subordinate", id);
    const v1::Group* subordinate = find(id);
    if (subordinate == nullptr || subordinate->group_id() != id) {
      return not_found("subordinate_group_ids: there is no group {}", id);
    }
    if (!subordinate->host_id().empty())
      return invalid("subordinate_group_ids: {} is hosted by {}", id, subordinate->host_id());
    if (!subordinate->constituent_group_ids().empty()) {
      return invalid("subordinate_group_ids: {} was made by regrouping", id);
    }
    const std::uint32_t level = subordinate->group_hierarchy_level();
    if (level != 0 && level <= group.group_hierarchy_level()) {
      return invalid("subordinate_group_ids: {} is at level {}, which is not below level {}", id,
                     level, group.group_hierarchy_level());
    }
  }
  std::set<std::string> seen;
  for (std::vector<const v1::Group*> unvisited{&group}; !unvisited.empty();) {
    const v1::Group& visited = *unvisited.back();
    unvisited.pop_back();
    for (const std::string& id : visited.subordinate_group_ids()) {
      if (id == group.group_id()) {
        return invalid("subordinate_group_ids: {} is above {}", visited.group_id(), id);
      }
      const v1::Group* next = seen.insert(id).second ? find(id) : nullptr;
      if (next != nullptr) unvisited.push_back(next);
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status check_references(const v1::Group& group, const FindGroup& find) {
  const auto check_name = [&](const std::string& uri) {
    const v1::Group* other = find(uri);
    if (other == nullptr || other->group_id() == group.group_id()) return absl::OkStatus();
    return already_exists("{} names the group {} already", uri, other->group_id());
  };
  TRY(check_name(group.group_id()));
  for (const std::string& contact : group.contact_uris()) TRY(check_name(contact));

  // 10.2.4.1: a temporary group and its constituents have the same services.
  const v1::Group* before = find(group.group_id());
  if (before != nullptr &&
      (!before->regroup_id().empty() || !before->constituent_group_ids().empty())) {
    for (const v1::Service service : {v1::SERVICE_MCPTT, v1::SERVICE_MCVIDEO, v1::SERVICE_MCDATA}) {
      if (offers(group, service) == offers(*before, service)) continue;
      return not_now("the services of {} cannot change until its regroup is torn down",
                     group.group_id());
    }
  }
  return check_hierarchy(group, find);
}

}  // namespace tocsin::control
