// What servers tell each other: which statements are about the same thing, and how long each holds.
#pragma once

#include <fmt/core.h>

#include "tocsin/v1/peers.pb.h"

namespace tocsin::control {

using v1::Statement;
using StatementKind = Statement::KindCase;

// In this order: what is visible in one state of a link is visible in those before it too.
enum class Tenure : std::uint8_t { kLasting, kCall, kLease, kOnce };

inline Tenure tenure_of(StatementKind kind) {
  if (kind < Statement::kCall) return Tenure::kLasting;
  if (kind < Statement::kOfferedBearer) return Tenure::kCall;
  return kind < Statement::kAnswer ? Tenure::kLease : Tenure::kOnce;
}

// Keys sort by kind, so that a statement follows those that it depends on. Each part ends in a
// space, so the key of fewer parts is a prefix of all that begin so.
template <typename... Parts>
std::string statement_key(StatementKind kind, const Parts&... parts) {
  return fmt::format("{} ", static_cast<int>(kind)) +
         (std::string() + ... + fmt::format("{} ", parts));
}

std::string key_of(const Statement& statement);

}  // namespace tocsin::control
