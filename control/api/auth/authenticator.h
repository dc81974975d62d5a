// Works out who a caller is from how it connected and what it presented.
#pragma once

#include "control/api/auth/tokens.h"

namespace tocsin::auth {

struct AuthOptions {
  TokenOptions tokens;
  // By a name in the client's certificate: a subject alternative name, or else its common name.
  std::vector<std::string> administrators;
  std::vector<std::string> front_ends;
  std::map<std::string, control::UserId> peers;  // with each one's server ID
  std::string cluster;  // the name that the servers of this one's cluster have
  // Whoever connects over the network is an administrator. Only where nothing else is configured.
  bool open_to_all = false;
};

struct Credentials {
  bool local = false;  // it opened the Unix socket
  std::vector<std::string> certificate_names;
  std::optional<std::string> authorization;  // as in HTTP: "Bearer TOKEN"
  std::optional<std::string> acting_for;     // a user's ID
};

// Any thread may use it.
class Authenticator {
 public:
  static absl::StatusOr<Authenticator> open(AuthOptions options);

  absl::StatusOr<Caller> identify(const Credentials& credentials, Tokens::TimePoint now) const;
  absl::StatusOr<Caller> verify_token(const std::string& token, Tokens::TimePoint now) const;

 private:
  absl::StatusOr<Caller> identify_self(const Credentials& credentials, Tokens::TimePoint now) const;

  AuthOptions options_;
  std::shared_ptr<Tokens> tokens_;
};

}  // namespace tocsin::auth
