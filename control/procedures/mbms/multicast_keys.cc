#include "control/procedures/mbms/multicast_keys.h"

namespace tocsin::control {
namespace {

std::string record_key(const GroupId& group) { return "group-key/" + group.str(); }

}  // namespace

MulticastKeys::MulticastKeys(Runtime& runtime, Groups& groups, Keys& keys, Bearers& bearers)
    : runtime_(runtime), groups_(groups), keys_(keys), bearers_(bearers) {
  groups.removing.connect(
      [this](const Group& group, const std::string& /*reason*/) { erase(group.id); });
  // The server cannot keep anyone from hearing a bearer. Only new keys can.
  groups.members_changed.connect([this](const Group& group, const std::vector<UserId>& /*changed*/,
                                        const std::vector<UserId>& users) {
    for (const std::string& id : {group.id.str(), group.configuration.regroup_id()}) {
      if (id.empty() || users.empty() || group.is_mirror()) continue;
      v1::RekeyNeeded& event = *runtime_.events.publish().mutable_rekey_needed();
      event.set_group_id(id);
      for (const UserId& user : users) event.add_user_ids(user.str());
    }
  });
}

absl::Status MulticastKeys::restore() {
  return runtime_.journal.load<stored::GroupKey>(
      "group-key/", [this](const stored::GroupKey& record) {
        by_group_[GroupId(record.group_id())] = keys_.use(record.key());
        return absl::OkStatus();
      });
}

absl::Status MulticastKeys::set(const v1::SetMulticastKeyRequest& request) {
  if (request.bearer().empty() == request.group_id().empty())
    return invalid("give one of bearer and group_id");
  if (request.has_key()) TRY(keys_.check("key", request.key()));
  if (!request.bearer().empty()) {
    TRY_VALUE(bearer, bearers_.own(request.bearer()));
    bearers_.set_key(*bearer, request.has_key() ? &request.key() : nullptr);
    return absl::OkStatus();
  }
  TRY_VALUE(group, groups_.hosted(request.group_id()));
  if (request.has_key()) {
    by_group_[group->id] = keys_.use(request.key());
    stored::GroupKey record;
    record.set_group_id(group->id.str());
    *record.mutable_key() = request.key();
    runtime_.journal.put(record_key(group->id), record);
  } else {
    erase(group->id);
  }
  changed(group->id);
  return absl::OkStatus();
}

std::shared_ptr<engine::SrtcpContext> MulticastKeys::of(const GroupId& group) const {
  const auto found = by_group_.find(group);
  return found == by_group_.end() ? nullptr : found->second;
}

void MulticastKeys::erase(const GroupId& group) {
  if (by_group_.erase(group) != 0) runtime_.journal.erase(record_key(group));
}

}  // namespace tocsin::control
