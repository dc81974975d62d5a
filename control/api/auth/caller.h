// Who is making a request.
#pragma once

#include <chrono>
#include <optional>
#include <vector>

#include "control/base/identity.h"
#include "tocsin/v1/common.pb.h"

namespace tocsin::auth {

enum class Role : std::uint8_t { kAdministrator, kFrontEnd, kPeer, kUser };

struct Caller {
  Role role = Role::kUser;
  std::string name;  // for the audit log: a token's subject, or a certificate's name
  // A user's or a peer server's own ID, or that of the user for whom a front end acts.
  std::optional<control::UserId> id;
  std::vector<v1::Service> services;  // that a user's token is for; empty means all
  std::optional<std::chrono::system_clock::time_point> expires;
  bool in_cluster = false;  // a peer that is one of this cluster's servers, which share a name
};

inline std::string_view name_of(Role role) {
  return std::array{"administrator", "front end", "peer server",
                    "user"}[static_cast<std::size_t>(role)];
}

inline constexpr control::Refusal unauthenticated{absl::StatusCode::kUnauthenticated};

}  // namespace tocsin::auth
