// The Temporary Mobile Group Identity that names an MBMS bearer (TS 24.008 10.5.6.13).
#pragma once

#include <array>
#include <compare>
#include <optional>
#include <string>

#include "engine/wire/bytes.h"

namespace tocsin {

// A three-octet service id, then the PLMN in swapped BCD. Written as twelve hexadecimal digits.
struct Tmgi {
  std::array<std::uint8_t, 6> octets{};

  static std::optional<Tmgi> parse(std::string_view hex);
  static std::optional<Tmgi> from_octets(Bytes octets);
  std::string to_string() const;

  auto operator<=>(const Tmgi&) const = default;

  template <typename Hash>
  friend Hash AbslHashValue(Hash hash, const Tmgi& tmgi) {
    return Hash::combine(std::move(hash), tmgi.octets);
  }
};

}  // namespace tocsin
