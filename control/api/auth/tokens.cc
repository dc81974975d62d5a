#include "control/api/auth/tokens.h"

#include <absl/strings/escaping.h>
#include <absl/strings/str_split.h>
#include <jwt/jwt.hpp>

#include <fstream>

#include "control/base/lists.h"
#include "control/base/log.h"

namespace tocsin::auth {
namespace {

using control::contains;
using control::excerpt;
using Claims = nlohmann::json;

// Only signatures by public keys. With a shared secret, or none, whoever can check could also
// forge.
constexpr std::array kAlgorithms{"RS256", "RS384", "RS512", "ES256", "ES384", "ES512"};

// TS 33.180 B.4.2.2.
constexpr std::array<std::pair<const char*, v1::Service>, 3> kServiceScopes{
    {{"3gpp:mc:ptt_service", v1::SERVICE_MCPTT},
     {"3gpp:mc:video_service", v1::SERVICE_MCVIDEO},
     {"3gpp:mc:data_service", v1::SERVICE_MCDATA}}};

std::string claim(const Claims& claims, const std::string& name) {
  return claims.contains(name) && claims[name].is_string() ? claims[name].get<std::string>() : "";
}

// Providers give a list either as an array or as one string.
std::vector<std::string> list_claim(const Claims& claims, const std::string& name) {
  if (!claims.contains(name) || !claims[name].is_array())
    return absl::StrSplit(claim(claims, name), ' ', absl::SkipEmpty());
  std::vector<std::string> list;
  for (const Claims& element : claims[name]) {
    if (element.is_string()) list.push_back(element);
  }
  return list;
}

std::optional<Tokens::TimePoint> time_claim(const Claims& claims, const char* name) {
  if (!claims.contains(name) || !claims[name].is_number()) return std::nullopt;
  // The clock ends in the year 2262.
  return Tokens::TimePoint(std::chrono::seconds(
      static_cast<std::int64_t>(std::clamp(claims[name].get<double>(), 0.0, 9e9))));
}

absl::Status check_signature(const std::vector<std::string>& parts,
                             const std::vector<SigningKey>& keys, const TokenOptions& options) {
  const Claims header = Claims::parse(from_base64url(parts[0]), nullptr, false);
  const std::string algorithm = claim(header, "alg");
  if (!contains(options.algorithms, algorithm))
    return unauthenticated("its algorithm, {}, is not accepted", excerpt(algorithm));
  if (header.contains("crit")) return unauthenticated("it has critical extensions");
  const std::string id = claim(header, "kid");
  const auto signed_it = [&](const SigningKey& key) {
    if ((!key.id.empty() && !id.empty() && key.id != id) ||
        (!key.algorithm.empty() && key.algorithm != algorithm))
      return false;
    // It is decoded here first, since the library's decoder trusts its input.
    const std::string signature = absl::WebSafeBase64Escape(from_base64url(parts[2]));
    return !signature.empty() && jwt::jwt_signature(key.pem)
                                     .verify(jwt::jwt_header(jwt::str_to_alg(algorithm)),
                                             parts[0] + "." + parts[1], signature)
                                     .first;
  };
  if (std::ranges::any_of(keys, signed_it)) return absl::OkStatus();
  return unauthenticated("none of the provider's keys signed it");
}

absl::Status take_scope(const Claims& claims, const TokenOptions& options, Caller& caller) {
  const std::vector<std::string> scopes =
      list_claim(claims, claims.contains("scope") ? "scope" : "scp");
  if (contains(scopes, options.administrator_scope) || contains(scopes, options.front_end_scope)) {
    caller.role =
        contains(scopes, options.administrator_scope) ? Role::kAdministrator : Role::kFrontEnd;
    return absl::OkStatus();
  }
  for (const auto& [scope, service] : kServiceScopes) {
    if (contains(scopes, scope)) caller.services.push_back(service);
  }
  if (caller.services.empty())
    return unauthenticated("its scope has no MC service, such as {}", kServiceScopes[0].first);
  for (const std::string& name : options.id_claims) {
    if (!claims.contains(name)) continue;
    const absl::StatusOr<control::UserId> id = control::UserId::parse(name, claim(claims, name));
    if (!id.ok()) return unauthenticated("{}", control::message_of(id.status()));
    caller.id = *id;
    caller.name = id->str();
    return absl::OkStatus();
  }
  return unauthenticated("it has no MC service ID, such as {}", options.id_claims.front());
}

}  // namespace

absl::StatusOr<std::unique_ptr<Tokens>> Tokens::open(TokenOptions options) {
  if (options.issuer.empty() || options.audience.empty() || options.key_files.empty() ||
      options.id_claims.empty()) {
    return control::invalid("tokens need all of issuer, audience and keys");
  }
  for (const std::string& algorithm : options.algorithms) {
    if (!contains(kAlgorithms, algorithm))
      return control::invalid("algorithms has {}, which is not one of {}", excerpt(algorithm),
                              fmt::join(kAlgorithms, ", "));
  }
  std::unique_ptr<Tokens> tokens(new Tokens(std::move(options)));
  TRY(tokens->load_keys());
  return tokens;
}

absl::StatusOr<Caller> Tokens::verify(const std::string& token, TimePoint now) {
  std::unique_lock lock(mutex_);
  if (std::chrono::abs(now - keys_checked_) >= kKeyCheckInterval) {
    keys_checked_ = now;
    // A file that is half written must not lock everyone out.
    const absl::Status loaded = load_keys();
    if (!loaded.ok() && loaded != last_failure_)
      spdlog::error("the old token keys stay in force: {}", control::message_of(loaded));
    last_failure_ = loaded;
  }
  if (const auto found = remembered_.find(token);
      found != remembered_.end() && now < found->second.expires)
    return found->second;
  const auto keys = keys_;
  lock.unlock();
  absl::StatusOr<Caller> caller = check(token, *keys, now);
  if (!caller.ok()) return control::at("the access token is refused", caller.status());
  lock.lock();
  if (remembered_.size() >= kMaxRemembered) remembered_.clear();
  if (keys == keys_) remembered_[token] = *caller;
  return caller;
}

absl::Status Tokens::load_keys() {
  std::vector<std::string> texts;
  for (const std::string& path : options_.key_files) {
    std::ifstream file(path);
    if (!std::getline(file, texts.emplace_back(), '\0'))
      return control::not_found("cannot read the keys in {}", path);
  }
  if (texts == key_texts_) return absl::OkStatus();
  std::vector<SigningKey> keys;
  for (std::size_t i = 0; i < texts.size(); ++i) {
    const absl::StatusOr<std::vector<SigningKey>> more = parse_signing_keys(texts[i]);
    TRY(control::at(options_.key_files[i], more.status()));
    keys.insert(keys.end(), more->begin(), more->end());
  }
  key_texts_ = std::move(texts);
  keys_ = std::make_shared<const std::vector<SigningKey>>(std::move(keys));
  remembered_.clear();
  return absl::OkStatus();
}

absl::StatusOr<Caller> Tokens::check(const std::string& token, const std::vector<SigningKey>& keys,
                                     TimePoint now) const {
  if (token.size() > kMaxTokenBytes)
    return unauthenticated("it is longer than {} bytes", kMaxTokenBytes);
  const std::vector<std::string> parts = absl::StrSplit(token, '.');
  if (parts.size() != 3) return unauthenticated("it is not a signed JWT");
  TRY(check_signature(parts, keys, options_));
  const Claims claims = Claims::parse(from_base64url(parts[1]), nullptr, false);
  if (claim(claims, "iss") != options_.issuer)
    return unauthenticated("its issuer is {}", excerpt(claim(claims, "iss")));
  if (claim(claims, "aud") != options_.audience &&
      !(claims.contains("aud") && claims["aud"].is_array() &&
        contains(list_claim(claims, "aud"), options_.audience))) {
    return unauthenticated("its audience is not {}", options_.audience);
  }
  Caller caller{.name = claim(claims, "sub"), .expires = time_claim(claims, "exp")};
  if (!caller.expires) return unauthenticated("it has no expiry");
  if (now >= caller.expires) return unauthenticated("it has expired");
  if (time_claim(claims, "nbf") > now + kClockSkew) return unauthenticated("it is not valid yet");
  TRY(take_scope(claims, options_, caller));
  return caller;
}

}  // namespace tocsin::auth
