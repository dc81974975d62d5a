#include "control/peers/hosted_groups.h"

namespace tocsin::control {
namespace {

// Without what changes with each member, and without the names of users who are not the peer's.
Statement group_statement(const Group& group, const Link& link) {
  Statement statement;
  v1::Group& told = *statement.mutable_group() = group.configuration;
  told.clear_version();
  told.clear_member_count();
  for (auto* names : {told.mutable_reader_ids(), told.mutable_administrator_ids()}) {
    const auto is_private = [&](const std::string& id) {
      return !link.peer().trusted && !link.owns(id);
    };
    names->erase(std::remove_if(names->begin(), names->end(), is_private), names->end());
  }
  return statement;
}

}  // namespace

HostedGroups::HostedGroups(Runtime& runtime, Groups& groups, Links& links)
    : groups_(groups), links_(links) {
  groups.reconfigured.connect([this](const Group& group) { refresh(group.id); });
  groups.members_changed.connect(std::bind_front(&HostedGroups::follow_members, this));
  groups.removing.connect([this](const Group& group, const std::string& /*reason*/) {
    const auto found = hosted_.find(group.id);
    if (found == hosted_.end()) return;
    for (Link* link : found->second.told) {
      tell_members(group, *link, false);
      link->withdraw(statement_key(Statement::kGroup, group.id));
    }
    hosted_.erase(found);
  });
  links.added.connect([this](Link& /*link*/) { start(); });
  runtime.homes.placed_elsewhere.connect([this](const std::string& uri) {
    for (const GroupId& id : absl::btree_set<GroupId>(groups_.of_member(UserId(uri))))
      follow_members(groups_[id], {UserId(uri)}, {});
  });
  runtime.homes.forgotten.connect([&groups](const std::string& uri) {
    for (const GroupId& id : absl::btree_set<GroupId>(groups.of_member(UserId(uri)))) {
      if (!groups[id].is_mirror()) groups.change_members(id, {}, {UserId(uri)});
    }
  });
}

void HostedGroups::start() {
  if (links_.all().empty()) return;
  for (const auto& [id, group] : groups_.all()) {
    std::vector<UserId> members;
    for (const auto& [user, terms] : group.members) members.push_back(user);
    follow_members(group, members, {});
  }
}

HostedGroups::Audience HostedGroups::audience_of(const Group& group) const {
  Audience audience;
  if (group.is_mirror()) return audience;
  if (const auto found = hosted_.find(group.id); found != hosted_.end()) {
    for (const auto& [link, guests] : found->second.guests) audience.insert(link);
  }
  for (const std::string& id : group.configuration.constituent_group_ids()) {
    const Group& constituent = groups_[id];
    audience.merge(audience_of(constituent));
    // Any server of this system may have members of a group that is not hosted here.
    for (auto& [server, link] : links_.all()) {
      if (constituent.is_mirror() &&
          (!link.peer().partner || server == constituent.configuration.host_id()))
        audience.insert(&link);
    }
  }
  return audience;
}

HostedGroups::Audience HostedGroups::regrouped_audience_of(const Group& group) const {
  Audience audience;
  for (auto& [server, link] : links_.all()) {
    if (!group.is_mirror() && !group.configuration.regroup_id().empty() && !link.peer().partner)
      audience.insert(&link);
  }
  return audience;
}

void HostedGroups::pin(const GroupId& group, Link& link) {
  if (++hosted_[group].pins[&link] == 1) refresh(group);
}

void HostedGroups::unpin(const GroupId& group, Link& link) {
  const auto found = hosted_.find(group);
  if (found == hosted_.end() || !found->second.pins.contains(&link) ||
      --found->second.pins[&link] != 0)
    return;
  found->second.pins.erase(&link);
  refresh(group);
}

void HostedGroups::follow_members(const Group& group, const std::vector<UserId>& changed,
                                  const std::vector<UserId>& removed) {
  if (links_.all().empty() || group.is_mirror()) return;
  Hosted& hosted = hosted_[group.id];
  for (const std::vector<UserId>* users : {&changed, &removed}) {
    for (const UserId& user : *users) {
      const bool stands = users == &changed;
      Link* home = links_.home_of(user.str());
      if (home != nullptr && stands) hosted.guests[home].insert(user);
      if (home != nullptr && !stands) hosted.guests[home].erase(user);
      if (home != nullptr && hosted.guests[home].empty()) hosted.guests.erase(home);
      for (Link* link : hosted.told) {
        if (link->peer().trusted || (home != nullptr && link->id() == home->id()))
          tell_member(group, user, *link, stands);
      }
    }
  }
  refresh(group.id);
}

void HostedGroups::refresh(const GroupId& id) {
  const Group& group = groups_[id];
  if (links_.all().empty() || group.is_mirror()) return;
  const Audience audience = audience_of(group);
  Hosted& hosted = hosted_[id];
  Audience told = audience;
  told.merge(regrouped_audience_of(group));
  for (const auto& [link, count] : hosted.pins) told.insert(link);
  // A user's rights are checked on its own server.
  for (const auto* names :
       {&group.configuration.reader_ids(), &group.configuration.administrator_ids()}) {
    for (const std::string& name : *names) {
      if (Link* home = links_.home_of(name); home != nullptr && home->peer().in_cluster)
        told.insert(home);
    }
  }
  const Group* regroup = groups_.find(group.configuration.regroup_id());
  if (Link* host = regroup == nullptr ? nullptr : links_.find(regroup->configuration.host_id()))
    told.insert(host);

  for (Link* link : told) {
    link->tell(group_statement(group, *link));
    if (!hosted.told.contains(link)) tell_members(group, *link, true);
  }
  const Audience before = std::exchange(hosted.told, told);
  for (Link* link : before) {
    if (told.contains(link)) continue;
    tell_members(group, *link, false);
    link->withdraw(statement_key(Statement::kGroup, id));
  }
  const bool changed = std::exchange(hosted.audience, audience) != audience || before != told;
  if (told.empty()) hosted_.erase(id);
  if (!changed) return;
  if (regroup != nullptr) refresh(regroup->id);
  audience_changed(id);
}

void HostedGroups::tell_members(const Group& group, Link& link, bool stands) {
  if (link.peer().trusted) {
    for (const auto& [user, terms] : group.members) tell_member(group, user, link, stands);
  } else if (const auto& guests = hosted_.at(group.id).guests; guests.contains(&link)) {
    for (const UserId& user : guests.at(&link)) tell_member(group, user, link, stands);
  }
}

void HostedGroups::tell_member(const Group& group, const UserId& user, Link& link, bool stands) {
  if (!stands) return link.withdraw(statement_key(Statement::kMember, user, group.id));
  Statement statement;
  statement.mutable_member()->set_group_id(group.id.str());
  *statement.mutable_member()->mutable_member() = group.members.at(user).of(user);
  link.tell(std::move(statement));
}

}  // namespace tocsin::control
