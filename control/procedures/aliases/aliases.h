// The configuration of functional aliases (TS 23.280 10.1.2.9, 10.1.2.10).
#pragma once

#include <set>

#include "control/base/geometry/area.h"
#include "control/procedures/groups/groups.h"
#include "tocsin/v1/aliases.pb.h"

namespace tocsin::control {

using AliasId = Identity<struct AliasTag>;

struct Alias {
  AliasId id;
  v1::Alias configuration;
  std::optional<Area> activation_area;
  std::optional<Area> retention_area;

  // Returns true if the user is among those who may activate the alias.
  bool admits(const UserId& user) const {
    return std::binary_search(configuration.user_ids().begin(), configuration.user_ids().end(),
                              user.str());
  }
  bool may_read(const UserId& who) const {
    return admits(who) || contains(configuration.reader_ids(), who.str());
  }
};

// Checks what can be checked without the users, and fills in the defaults.
absl::StatusOr<v1::Alias> normalized(v1::Alias alias);

class Aliases {
 public:
  static constexpr std::size_t kMaxUsers = 10'000;

  Aliases(Runtime& runtime, Users& users);

  absl::Status restore();

  // Adds the configuration that 10.1.2.9 reads. Repeating it with the same alias succeeds.
  absl::StatusOr<v1::Alias> create(const v1::CreateAliasRequest& request);
  // 10.1.2.9, 10.1.2.10. Returns an alias's configuration.
  absl::StatusOr<v1::Alias> get(const v1::GetAliasRequest& request) const;
  // Lists a page of all aliases, or of those open to a user. TS 23.280 has no procedure for it.
  absl::StatusOr<v1::ListAliasesResponse> list(const v1::ListAliasesRequest& request) const;
  // Replaces an alias's configuration, of which its subscribers are notified (10.1.2.13).
  absl::StatusOr<v1::Alias> update(const v1::UpdateAliasRequest& request);
  // Deletes an alias, of which its subscribers are notified (10.1.2.13).
  absl::Status remove(const v1::DeleteAliasRequest& request);

  // Fails if the alias's ID is taken, or one of its users does not exist. `will_exist` vouches for
  // the users that are being created together with it.
  absl::Status check(const v1::Alias& alias,
                     const std::function<bool(const UserId&)>& will_exist = {}) const;
  // Creates or replaces an alias that has passed `check`. Its version goes up if anything differs.
  const Alias& put(v1::Alias configuration);

  const std::map<AliasId, Alias>& all() const { return aliases_; }
  const Alias& operator[](const AliasId& id) const { return aliases_.at(id); }
  absl::StatusOr<const Alias*> known(std::string_view text) const;
  // Returns the aliases that the user may activate.
  std::set<AliasId> open_to(const UserId& user) const;

  // Fires when an alias is created, changed or restored.
  Signal<const Alias&> changed;
  Signal<const Alias&> removing;

 private:
  const Alias& insert(v1::Alias configuration);
  void index(const Alias& alias, bool present);

  Runtime& runtime_;
  const Users& users_;
  std::map<AliasId, Alias> aliases_;
  absl::flat_hash_map<UserId, std::set<AliasId>> by_user_;
};

}  // namespace tocsin::control
