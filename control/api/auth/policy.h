// Who may make which request. An RPC that has no rule here is for administrators alone.
#pragma once

#include "control/api/auth/caller.h"
#include "control/procedures/core.h"

namespace tocsin::auth {

class Policy {
 public:
  using Message = google::protobuf::Message;

  explicit Policy(const control::Core& core);

  absl::Status check(const Caller& caller, const Message& request) const;
  // Whether it is an ordinary use of the service by or for one user, and so not for the audit log.
  bool is_routine(const Message& request) const;

 private:
  using UserId = control::UserId;
  using Descriptor = google::protobuf::Descriptor;

  struct Rule {
    // What a user may. A front end may the same for any user, unless the rule is privileged.
    std::function<bool(const UserId&, const Message&)> user;
    std::function<bool(const UserId&, const Message&)> peer;
    bool privileged = false;
    bool between_servers = false;
  };

  template <typename Request, typename Allows>
  Rule& allow(Allows allows);
  template <typename Request, typename Allows>
  void allow_peer(Allows allows);
  template <typename... Requests>
  void allow_own();
  template <typename... Requests>
  void allow_session_owner();

  void add_people();
  void add_group_changes();
  void add_media();
  void add_situation();
  absl::Status check_services(const Caller& caller, const Message& request) const;

  // These are false for a group, session or call that does not exist, which tells an outsider
  // nothing.
  bool may_read(const UserId& user, const std::string& group) const;
  bool may_list(const UserId& user, const std::string& group) const;
  bool is_whole(const control::Group& group) const;
  bool administers(const UserId& user, const std::string& group) const;
  bool may_regroup(const UserId& user,
                   const google::protobuf::RepeatedPtrField<std::string>& groups) const;
  bool is_concerned(const UserId& user, std::uint64_t call) const;
  bool dispatches(const UserId& user, std::uint64_t call) const;

  const control::Core& core_;
  absl::flat_hash_map<const Descriptor*, Rule> rules_;
};

}  // namespace tocsin::auth
