#include "control/runtime/uri_names.h"

#include <array>

namespace tocsin::control {

absl::Status UriNames::check(Kind kind, const std::string& uri) const {
  if (kind == Kind::kUser && !ownership_.roles().participating)
    return not_now("this server has no users: it lacks the participating role");
  if (kind == Kind::kGroup && !ownership_.roles().controlling)
    return not_now("this server hosts no groups: it lacks the controlling role");
  TRY(ownership_.check_own(uri));
  constexpr std::array kNouns{"a user", "a group", "an alias"};
  for (const auto& [other, has] : names_) {
    if (other != kind && has(uri))
      return already_exists("{} names {} already", uri, kNouns.at(static_cast<std::size_t>(other)));
  }
  return absl::OkStatus();
}

}  // namespace tocsin::control
