#include "engine/wire/tmgi.h"

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>

#include <algorithm>

namespace tocsin {

std::optional<Tmgi> Tmgi::parse(std::string_view hex) {
  if (hex.size() != 12 || !std::ranges::all_of(hex, absl::ascii_isxdigit)) return std::nullopt;
  return from_octets(as_bytes(absl::HexStringToBytes({hex.data(), hex.size()})));
}

std::optional<Tmgi> Tmgi::from_octets(Bytes octets) {
  Tmgi tmgi;
  if (octets.size() != tmgi.octets.size()) return std::nullopt;
  std::ranges::copy(octets, tmgi.octets.begin());
  return tmgi;
}

std::string Tmgi::to_string() const { return absl::BytesToHexString(std::string(as_text(octets))); }

}  // namespace tocsin
