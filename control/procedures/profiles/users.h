// Users and their profiles (TS 23.280 10.1.4).
#pragma once

#include <map>

#include "control/runtime/runtime.h"
#include "tocsin/v1/users.pb.h"

namespace tocsin::control {

inline constexpr std::uint32_t kMaxAffiliations = 1000;

// Checks a user's fields, and fills in the defaults.
absl::StatusOr<v1::User> normalized(v1::User user);
const v1::Profile* find_profile(const v1::User& user, std::uint32_t index);

class Users {
 public:
  explicit Users(Runtime& runtime);

  absl::Status restore();

  absl::StatusOr<v1::User> create(const v1::CreateUserRequest& request);
  absl::StatusOr<v1::User> get(const v1::GetUserRequest& request) const;
  absl::StatusOr<v1::ListUsersResponse> list(const v1::ListUsersRequest& request) const;
  absl::StatusOr<v1::User> update(const v1::UpdateUserRequest& request);
  absl::Status remove(const v1::DeleteUserRequest& request);
  absl::StatusOr<v1::User> update_preferences(const v1::UpdatePreferencesRequest& request);
  absl::StatusOr<v1::User> preselect_profile(const v1::PreselectProfileRequest& request);

  // Creates or replaces a normalized user, as its next version if anything differs.
  const v1::User& put(v1::User user);

  const std::map<UserId, v1::User>& all() const { return users_; }
  // Another server's user has the default profile here: its own server applies its real one.
  const v1::User& operator[](const UserId& user) const;
  // The identity of a user who exists, and of a client of one who is not disabled.
  absl::StatusOr<UserId> known(std::string_view text, std::string_view field = "user_id") const;
  absl::StatusOr<ClientId> client(std::string_view user, std::string_view name) const;
  // Or of one that belongs to a peer.
  absl::StatusOr<UserId> known_anywhere(std::string_view text,
                                        std::string_view field = "user_id") const;
  // As `client`, or that of another server of the cluster.
  absl::StatusOr<ClientId> asker(std::string_view user, std::string_view name = {}) const;
  // For what is stored, whose user may be that of a server which is no longer a peer.
  UserId recorded(const std::string& text) const { return known(text).value_or(UserId(text)); }
  // A server that takes events, under an ID that is no user's.
  absl::StatusOr<ClientId> server(std::string_view text) const;
  template <typename Request>
  absl::StatusOr<ClientId> subscriber(const Request& request) const {
    if (request.user_id().empty() == request.server_id().empty())
      return invalid("give one of user_id and server_id");
    return request.server_id().empty() ? asker(request.user_id(), request.client_id())
                                       : server(request.server_id());
  }

  Signal<const UserId&> created;
  Signal<const UserId&> changed;
  Signal<const UserId&> removing;

 private:
  using Table = std::map<UserId, v1::User>;

  Table::iterator insert(UserId id, v1::User user);
  v1::User& record_of(const UserId& id) const { return by_text_.at(id.str())->second; }
  void notify(const v1::User& before, const v1::User& after);

  Runtime& runtime_;
  Table users_;
  // Nearly every request names a user, and in a tree of millions each level misses the cache.
  absl::flat_hash_map<std::string_view, Table::iterator> by_text_;
};

}  // namespace tocsin::control
