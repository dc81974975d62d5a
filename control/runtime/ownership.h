// Which server each user and group belongs to.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <set>

#include "control/base/errors.h"
#include "control/base/roles.h"
#include "control/base/signal.h"

namespace tocsin::control {

class Ownership {
 public:
  // The numbers of a cluster's calls and sessions say which server they are on.
  static constexpr int kNumberShift = 40;

  Ownership(std::string self, Roles roles, std::uint8_t number)
      : self_(std::move(self)), roles_(roles), number_(number) {}

  // Empty on a server that has no peers.
  const std::string& self() const { return self_; }
  const Roles& roles() const { return roles_; }
  std::uint64_t first_number() const { return std::uint64_t{number_} << kNumberShift; }

  // `owns` has patterns such as "*@north.example.org". The first server to match is the home.
  void add_server(const std::string& server, const std::vector<std::string>& owns);
  // A cluster's directory names each identity, and goes before the patterns.
  void place(const std::string& uri, const std::string& server);
  void forget(const std::string& uri);
  bool is_placed(const std::string& uri) const { return directory_.contains(uri); }
  // On another server of this cluster.
  bool is_placed_elsewhere(const std::string& uri) const {
    return is_placed(uri) && is_foreign(uri);
  }
  std::vector<std::string> placed_here() const;

  // Nothing for what is this server's own, or nobody's.
  const std::string* home_of(const std::string& uri) const;
  bool is_foreign(const std::string& uri) const { return home_of(uri) != nullptr; }
  bool is_server(const std::string& uri) const { return servers_.contains(uri); }
  absl::Status check_own(const std::string& uri) const;

  // Another server has deleted it.
  Signal<const std::string&> forgotten;
  Signal<const std::string&> placed_elsewhere;
  // The directory no longer says that it is this server's.
  Signal<const std::string&> unplaced;

 private:
  std::string self_;
  Roles roles_;
  std::uint8_t number_;
  std::set<std::string> servers_;
  std::vector<std::pair<std::string, const std::string*>> patterns_;
  absl::flat_hash_map<std::string, const std::string*> directory_;
};

}  // namespace tocsin::control
