// A hash that may be stored, or sent to another server.
#pragma once

#include <cstdint>
#include <string_view>

namespace tocsin::control {

// Returns the FNV-1a hash, which every release and every machine computes alike.
constexpr std::uint32_t stable_hash(std::string_view text) {
  std::uint32_t hash = 2166136261;
  for (const char c : text) hash = (hash ^ static_cast<std::uint8_t>(c)) * 16777619;
  return hash;
}

}  // namespace tocsin::control
