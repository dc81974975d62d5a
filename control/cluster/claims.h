// Keeps a cluster's directory in step with one server's state. A name is claimed before it is
// created, and released after its deletion is durable.
#pragma once

#include "control/cluster/directory.h"
#include "control/procedures/core.h"

namespace tocsin::control {

class Claims {
 public:
  static constexpr Duration kRetryInterval = std::chrono::seconds(1);

  Claims(Core& core, Directory& directory);

  // Makes the directory agree with this server's state. Call it once the state is restored.
  absl::Status start();

  // Returns true if this server has that user, group or alias.
  bool exists(const std::string& uri) const;
  // Claims the identities that are not known to be taken. Call `settle` with the same list when the
  // request is over.
  void claim(std::vector<std::string> uris, const Directory::Done& done);
  // Ends a request's use of its claims, and gives up those that it did not create.
  void settle(const std::vector<std::string>& uris);
  // Gives up the claims to those identities that do not exist here.
  void tidy(std::vector<std::string> uris);

 private:
  void reconcile();
  void reconcile_soon();
  void note_remote_member(const UserId& user);

  Core& core_;
  Directory& directory_;
  std::multiset<std::string> in_use_;  // by requests that are under way
  // The other servers' users that groups here have had as members. They are stored, to tell one
  // that was deleted while this server was down from one whose server has yet to be restored.
  std::set<std::string> remote_members_;
  Timer reconcile_;
};

}  // namespace tocsin::control
