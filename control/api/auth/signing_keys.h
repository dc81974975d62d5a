// The identity provider's public keys, from a PEM or a JWKS file (RFC 7517).
#pragma once

#include <vector>

#include "control/base/errors.h"

namespace tocsin::auth {

struct SigningKey {
  std::string id;         // empty if it has none
  std::string algorithm;  // empty if it names none
  std::string pem;
};

// PEM may hold several public keys or certificates. Keys in a JWKS that are not RSA or EC, or not
// for signatures, are passed over; but there must be one that is.
absl::StatusOr<std::vector<SigningKey>> parse_signing_keys(const std::string& text);

// Base64url with or without padding. Empty if it is not that.
std::string from_base64url(const std::string& text);

}  // namespace tocsin::auth
