// Groups and their members (TS 23.280 10.1.5, 10.2.3, 10.2.5, 10.2.6).
#pragma once

#include <absl/container/btree_set.h>

#include <set>

#include "control/procedures/groups/configuration.h"
#include "control/procedures/groups/members.h"
#include "control/procedures/profiles/users.h"

namespace tocsin::control {

struct Group {
  GroupId id;
  v1::Group configuration;
  Members members;  // none in a group that regrouping made: it has its constituents'

  bool is_regroup() const { return !configuration.constituent_group_ids().empty(); }
  // Another server hosts it, and has told this one of it.
  bool is_mirror() const { return !configuration.host_id().empty(); }
};

// Checks Nc6.
absl::Status check_size(const v1::Group& group, std::size_t members);

class Groups {
 public:
  Groups(Runtime& runtime, Users& users);

  absl::Status restore();

  absl::StatusOr<v1::Group> create(const v1::CreateGroupRequest& request);
  absl::StatusOr<v1::Group> get(const v1::GetGroupRequest& request) const;
  absl::StatusOr<v1::ListGroupsResponse> list(const v1::ListGroupsRequest& request) const;
  absl::StatusOr<v1::Group> update(const v1::UpdateGroupRequest& request);
  absl::Status remove(const v1::DeleteGroupRequest& request);
  absl::StatusOr<v1::Group> update_members(const v1::UpdateMembersRequest& request);
  absl::StatusOr<v1::ListMembersResponse> list_members(const v1::ListMembersRequest& request) const;

  // Its ID and its contact URIs are this server's to give, and no user or alias has one.
  absl::Status check_names(const v1::Group& group) const;

  // These three make changes that have been checked. Each that changes anything is a new version.
  const Group& put(v1::Group configuration);
  void change_members(const GroupId& id, const Members& add, const std::vector<UserId>& remove);
  void erase(const GroupId& id, const std::string& reason);

  const std::map<GroupId, Group>& all() const { return groups_; }
  const Group& operator[](const GroupId& id) const { return groups_.at(id); }
  const Group& operator[](const std::string& id) const { return groups_.at(GroupId(id)); }
  // By its ID or a contact URI.
  absl::StatusOr<const Group*> known(std::string_view text) const;
  // The same, for a change that only its host can make.
  absl::StatusOr<const Group*> hosted(std::string_view text) const;
  // By its ID as it is stored.
  const Group* find(const std::string& id) const;
  std::vector<GroupId> with_constituents(const Group& group) const;
  const absl::btree_set<GroupId>& of_member(const UserId& user) const;
  // Nothing if the user is no member in this service, here or in a constituent group.
  const v1::Role* role_of(const Group& group, const UserId& user, v1::Service service) const;
  bool is_member(const Group& group, const UserId& user) const;
  // Whether a user or a server may see the configuration; and who is a member or affiliated
  // (10.2.5).
  bool may_read(const Group& group, const UserId& who) const {
    return is_member(group, who) || may_list(group, who);
  }
  bool may_list(const Group& group, const UserId& who) const;

  Signal<const Group&> reconfiguring;
  Signal<const Group&> reconfigured;
  // The user was added, or was removed, or has another role.
  Signal<const Group&, const UserId&, bool /* added */> member_changed;
  // Once for all of one change: those who were added or have another role, and those removed.
  Signal<const Group&, const std::vector<UserId>&, const std::vector<UserId>&> members_changed;
  Signal<const Group&, const std::string& /* reason */> removing;

 private:
  absl::StatusOr<Members> checked(const google::protobuf::RepeatedPtrField<v1::Member>& list) const;
  absl::Status check_references(const v1::Group& group) const;
  void store(Group& group);
  void forget_member(const GroupId& group, const UserId& user);
  void notify(const GroupId& group, const std::vector<UserId>& users, bool added);

  Runtime& runtime_;
  Users& users_;
  std::map<GroupId, Group> groups_;
  absl::flat_hash_map<GroupId, GroupId> contacts_;
  absl::flat_hash_map<UserId, absl::btree_set<GroupId>> by_member_;
};

}  // namespace tocsin::control
