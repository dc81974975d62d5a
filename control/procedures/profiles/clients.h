// Where users are logged on, and with which profile (TS 23.280 10.1.4.7, 10.6). Logging on is
// optional: a client that a front end vouches for runs on its user's pre-selected profile.
#pragma once

#include "control/procedures/profiles/users.h"

namespace tocsin::control {

inline constexpr std::size_t kMaxClientsPerUser = 16;

class Clients {
 public:
  Clients(Runtime& runtime, Users& users);

  absl::Status restore();

  absl::StatusOr<v1::Client> log_on(const v1::LogOnRequest& request);
  absl::Status log_off(const v1::LogOffRequest& request);
  absl::StatusOr<v1::Client> select_profile(const v1::SelectProfileRequest& request);
  absl::StatusOr<v1::ListClientsResponse> list(const v1::ListClientsRequest& request) const;

  const v1::Profile& profile_of(const ClientId& client) const;
  bool any_logged_on(const UserId& user) const { return selections_.contains(user); }
  absl::Status check_service(const ClientId& client, v1::Service service) const;
  // Whether a profile that one of the user's clients runs on grants it.
  bool has_right(const UserId& user, bool (v1::Rights::*right)() const) const;
  // For the requests that a cluster's Router divides: it checks the right on the asker's own
  // server.
  bool asker_has_right(const UserId& user, bool (v1::Rights::*right)() const) const;

  // What one of the user's clients is allowed may have changed.
  Signal<const UserId&> rights_changed;
  // The client has logged on, or has another profile.
  Signal<const ClientId&> activated;
  // An empty name stands for all of the user's clients.
  Signal<const ClientId&, const std::string& /* reason */> logged_off;

 private:
  const v1::Client& record_of(const ClientId& client) const;
  absl::StatusOr<v1::Client> activate(const ClientId& client, std::uint32_t profile_index,
                                      const google::protobuf::RepeatedField<int>& services);
  void end_clients(const ClientId& clients, const std::string& reason);
  void review(const UserId& user);

  Runtime& runtime_;
  Users& users_;
  absl::flat_hash_map<UserId, std::map<std::string, v1::Client>> selections_;
};

}  // namespace tocsin::control
