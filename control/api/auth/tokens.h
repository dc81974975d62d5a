// Access tokens: JWTs from the operator's OpenID Connect provider (TS 33.180 B.2.2).
#pragma once

#include <map>
#include <mutex>

#include "control/api/auth/caller.h"
#include "control/api/auth/signing_keys.h"

namespace tocsin::auth {

struct TokenOptions {
  std::string issuer;  // empty if tokens are not taken
  std::string audience;
  std::vector<std::string> key_files;
  std::vector<std::string> algorithms{"RS256", "ES256"};
  // The first of these claims that a token has is its MC service ID.
  std::vector<std::string> id_claims{"mcptt_id", "mcvideo_id", "mcdata_id"};
  std::string administrator_scope = "tocsin:admin";
  std::string front_end_scope = "tocsin:front_end";
};

// Any thread may use it.
class Tokens {
 public:
  using TimePoint = std::chrono::system_clock::time_point;

  static constexpr std::size_t kMaxTokenBytes = 8 << 10;
  static constexpr std::size_t kMaxRemembered = 1 << 16;
  // A key file that has changed is in force within this time.
  static constexpr std::chrono::seconds kKeyCheckInterval{1};
  // How far the provider's clock may be ahead of ours.
  static constexpr std::chrono::seconds kClockSkew{60};

  static absl::StatusOr<std::unique_ptr<Tokens>> open(TokenOptions options);

  // Returns the holder of a token, or fails with the reason why it is not valid.
  absl::StatusOr<Caller> verify(const std::string& token, TimePoint now);

 private:
  explicit Tokens(TokenOptions options) : options_(std::move(options)) {}

  absl::Status load_keys();
  absl::StatusOr<Caller> check(const std::string& token, const std::vector<SigningKey>& keys,
                               TimePoint now) const;

  const TokenOptions options_;
  std::mutex mutex_;
  std::vector<std::string> key_texts_;
  std::shared_ptr<const std::vector<SigningKey>> keys_;
  TimePoint keys_checked_;
  absl::Status last_failure_;
  std::map<std::string, Caller> remembered_;  // verified under the present keys
};

}  // namespace tocsin::auth
