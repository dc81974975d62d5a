#include "control/adapters/diameter/node_options.h"

#include <absl/strings/ascii.h>

#include <algorithm>

#include "control/base/errors.h"

namespace tocsin::control::mb2c {

absl::Status check_identity(std::string_view field, const std::string& identity) {
  const auto allowed = [](char c) { return absl::ascii_isalnum(c) || c == '-' || c == '.'; };
  if (!identity.empty() && identity.size() <= 255 && std::ranges::all_of(identity, allowed)) {
    return absl::OkStatus();
  }
  return invalid("{} must be a domain name of 1 to 255 letters, digits, dots and hyphens, not {}",
                 field, excerpt(identity));
}

absl::Status check_credentials(const Credentials& credentials) {
  for (const std::string& path : {credentials.certificate, credentials.key, credentials.ca}) {
    if (path.empty() != credentials.certificate.empty()) {
      return invalid("TLS needs all three of a certificate, a key and a CA");
    }
    TRY(check_text("the name of a TLS file", path, 4096));
    // freeDiameter's configuration syntax has no way to escape one.
    if (path.find('"') != std::string::npos) {
      return invalid("the name of a TLS file cannot hold a double quote: {}", excerpt(path));
    }
  }
  return absl::OkStatus();
}

}  // namespace tocsin::control::mb2c
