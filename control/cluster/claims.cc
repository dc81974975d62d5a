#include "control/cluster/claims.h"

namespace tocsin::control {

Claims::Claims(Core& core, Directory& directory)
    : core_(core), directory_(directory), reconcile_(core.runtime.scheduler) {
  Ownership& ownership = core.runtime.ownership;
  core.groups.members_changed.connect([this](const Group& group, const std::vector<UserId>& changed,
                                             const std::vector<UserId>& /*removed*/) {
    for (const UserId& user : group.is_mirror() ? std::vector<UserId>() : changed)
      note_remote_member(user);
  });
  ownership.placed_elsewhere.connect([this](const std::string& uri) {
    if (!core_.groups.of_member(UserId(uri)).empty()) note_remote_member(UserId(uri));
  });
  ownership.forgotten.connect([this](const std::string& uri) {
    if (remote_members_.erase(uri) != 0) core_.runtime.journal.erase("guest/" + uri);
  });
  // A release whose outcome was unknown has landed after the name was taken again.
  ownership.unplaced.connect([this](const std::string& uri) {
    if (exists(uri)) reconcile_soon();
  });
}

absl::Status Claims::start() {
  TRY(core_.runtime.journal.load<v1::Member>("guest/", [this](const v1::Member& remote_member) {
    remote_members_.insert(remote_member.user_id());
    return absl::OkStatus();
  }));
  for (const std::string& uri : std::set(remote_members_)) {
    if (!core_.runtime.ownership.is_placed(uri)) core_.runtime.ownership.forgotten(uri);
  }
  for (const auto& [id, group] : core_.groups.all()) {
    for (const auto& [user, terms] : group.members) {
      if (!group.is_mirror()) note_remote_member(user);
    }
  }
  reconcile();
  return absl::OkStatus();
}

bool Claims::exists(const std::string& uri) const {
  const Group* group = core_.groups.find(uri);
  return core_.users.all().contains(UserId(uri)) || core_.aliases.all().contains(AliasId(uri)) ||
         (group != nullptr && !group->is_mirror());
}

// While the store fails, the request will be refused in any case.
void Claims::claim(std::vector<std::string> uris, const Directory::Done& done) {
  in_use_.insert(uris.begin(), uris.end());
  std::erase_if(uris, [this](const std::string& uri) {
    return exists(uri) || core_.runtime.ownership.is_foreign(uri);
  });
  uris.empty() || !core_.runtime.journal.health().ok() ? done(absl::OkStatus())
                                                       : directory_.claim(std::move(uris), done);
}

void Claims::settle(const std::vector<std::string>& uris) {
  for (const std::string& uri : uris) in_use_.erase(in_use_.find(uri));
  tidy(uris);
}

void Claims::tidy(std::vector<std::string> uris) {
  std::erase_if(uris, [this](const std::string& uri) { return exists(uri); });
  if (uris.empty()) return;
  core_.runtime.journal.after_durable([this, uris = std::move(uris)]() mutable {
    Ownership& ownership = core_.runtime.ownership;
    std::erase_if(uris, [&](const std::string& uri) {
      return exists(uri) || in_use_.contains(uri) || ownership.is_foreign(uri);
    });
    for (const std::string& uri : uris) ownership.forget(uri);
    if (uris.empty()) return;
    directory_.release(uris, [this, uris](const absl::Status& status) {
      if (!status.ok())
        core_.runtime.scheduler.schedule(kRetryInterval, [this, uris] { tidy(uris); });
    });
  });
}

// After a restore from a backup the directory knows nothing, and after a crash it may know too
// much.
void Claims::reconcile() {
  std::vector<std::string> unplaced;
  const auto note = [&](const std::string& uri) {
    if (!core_.runtime.ownership.is_placed(uri) && exists(uri)) unplaced.push_back(uri);
  };
  for (const auto& [id, user] : core_.users.all()) note(id.str());
  for (const auto& [id, group] : core_.groups.all()) note(id.str());
  for (const auto& [id, alias] : core_.aliases.all()) note(id.str());
  tidy(core_.runtime.ownership.placed_here());
  if (unplaced.empty()) return;
  directory_.claim(std::move(unplaced), [this](const absl::Status& status) {
    if (!status.ok()) reconcile_soon();
  });
}

void Claims::reconcile_soon() {
  if (!reconcile_.running()) reconcile_.start(kRetryInterval, [this] { reconcile(); });
}

void Claims::note_remote_member(const UserId& user) {
  if (!core_.runtime.ownership.is_placed_elsewhere(user.str()) ||
      !remote_members_.insert(user.str()).second)
    return;
  v1::Member remote_member;
  remote_member.set_user_id(user.str());
  core_.runtime.journal.put("guest/" + user.str(), remote_member);
}

}  // namespace tocsin::control
