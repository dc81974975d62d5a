#include "control/base/errors.h"

#include <absl/strings/escaping.h>

#include <algorithm>

namespace tocsin::control {

std::string excerpt(std::string_view text) {
  constexpr std::size_t kLongest = 80;
  const std::string_view shown = text.substr(0, kLongest);
  return fmt::format("\"{}{}\"", absl::CHexEscape({shown.data(), shown.size()}),
                     text.size() > kLongest ? "..." : "");
}

absl::Status at(std::string_view place, const absl::Status& status) {
  return status.ok() ? status : Refusal{status.code()}("{}: {}", place, message_of(status));
}

absl::Status check_text(std::string_view field, std::string_view text, std::size_t limit) {
  if (text.size() > limit) return invalid("{} is longer than {} bytes", field, limit);
  if (std::ranges::any_of(text, [](unsigned char c) { return c < 0x20 || c == 0x7f; })) {
    return invalid("{} has a control character: {}", field, excerpt(text));
  }
  return absl::OkStatus();
}

absl::Status check_range(std::string_view field, std::uint64_t value, std::uint64_t least,
                         std::uint64_t most) {
  if (value >= least && value <= most) return absl::OkStatus();
  return invalid("{} must be from {} to {}, not {}", field, least, most, value);
}

absl::Status check_count(std::string_view field, std::size_t count, std::size_t most) {
  if (count <= most) return absl::OkStatus();
  return invalid("{} has {} entries, and the limit is {}", field, count, most);
}

}  // namespace tocsin::control
