// Who holds which alias, and in which groups it talks under it (TS 23.280 10.13.3 to 10.13.7,
// 10.13.11). An activation lasts only while the alias's conditions hold.
#pragma once

#include <list>

#include "control/procedures/aliases/aliases.h"
#include "control/procedures/location/locations.h"

namespace tocsin::control {

class Activations {
 public:
  static constexpr std::size_t kMaxPerUser = 32;
  static constexpr std::size_t kMaxQueried = 100;

  Activations(Runtime& runtime, const Users& users, Clients& clients, Groups& groups,
              Locations& locations, Aliases& aliases);

  absl::Status restore();

  absl::StatusOr<v1::AliasOutcomes> activate(const v1::ActivateAliasesRequest& request);
  absl::StatusOr<v1::AliasOutcomes> deactivate(const v1::DeactivateAliasesRequest& request);
  absl::Status take_over(const v1::TakeOverAliasRequest& request);
  absl::StatusOr<v1::ListActivationsResponse> list(const v1::ListActivationsRequest& request) const;
  absl::Status bind(const v1::BindAliasRequest& request);
  absl::Status unbind(const v1::UnbindAliasRequest& request);

  // `reason` is for a change that the user did not ask for.
  absl::Status add(const Alias& alias, const UserId& user, bool take_over,
                   const std::string& reason);
  // Ends the activations that the alias no longer allows.
  void review(const Alias& alias);

  // Longest holder first.
  std::vector<UserId> holders(const AliasId& alias) const;
  // Empty if the user has none there.
  std::string bound_to(const UserId& user, const GroupId& group, v1::Service service) const;
  // The user whom a private call to this ID is for, if it is an alias's.
  absl::StatusOr<std::optional<UserId>> resolve(const std::string& callee, const UserId& caller,
                                                v1::Service service) const;

  // A handler may add to the recipients of the event.
  Signal<const Alias&, Recipients&> announcing;
  Signal<const UserId&, const GroupId&> binding_changed;

 private:
  struct Held {
    v1::Activation record;
    std::unique_ptr<Timer> expiry;
  };
  using Change = v1::AliasHoldersChanged::Change;

  static std::string key_of(const v1::Activation& record) {
    return fmt::format("activation/{} {}", record.alias_id(), record.user_id());
  }

  Held* find(const AliasId& alias, const UserId& user) const;
  absl::Status check_activation(const Alias& alias, const UserId& user) const;
  absl::Status check_retention(const Alias& alias, const UserId& user) const;
  absl::Status check_take_over(const Alias& alias, const UserId& user) const;
  template <typename Request>
  absl::StatusOr<std::pair<Held*, std::vector<GroupId>>> binding_of(const Request& request) const;
  void insert(v1::Activation record);
  void watch_expiry(const Alias& alias, Held& held);
  void erase(const Alias& alias, const UserId& user, Change change, const std::string& reason);
  void review(const UserId& user);
  void set_bound(Held& held, const GroupId& group, bool bound);
  void announce(const Alias& alias, const UserId& user, Change change, const std::string& reason);

  Runtime& runtime_;
  const Users& users_;
  const Clients& clients_;
  const Groups& groups_;
  const Locations& locations_;
  const Aliases& aliases_;
  std::map<AliasId, std::list<Held>> by_alias_;
  absl::flat_hash_map<UserId, std::map<AliasId, Held*>> by_user_;
};

}  // namespace tocsin::control
