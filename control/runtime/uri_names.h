// Keeps the URIs of users, groups and aliases apart, since rights and events go by URI alone.
#pragma once

#include "control/runtime/ownership.h"

namespace tocsin::control {

class UriNames {
 public:
  enum class Kind : std::uint8_t { kUser, kGroup, kAlias };
  using HasName = std::function<bool(const std::string& uri)>;

  explicit UriNames(const Ownership& ownership) : ownership_(ownership) {}

  // Registers the function by which an area says which URIs it has.
  void add(Kind kind, HasName has) { names_.emplace_back(kind, std::move(has)); }
  // Fails unless this server may give the URI to something of that kind.
  absl::Status check(Kind kind, const std::string& uri) const;

 private:
  const Ownership& ownership_;
  std::vector<std::pair<Kind, HasName>> names_;
};

}  // namespace tocsin::control
