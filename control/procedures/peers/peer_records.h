// What servers tell each other: which records are about the same thing, and how long each holds.
#pragma once

#include <fmt/core.h>

#include "tocsin/v1/peers.pb.h"

namespace tocsin::control {

using PeerRecord = v1::Statement;
using PeerRecordKind = PeerRecord::KindCase;

// In this order: what is visible in one state of a link is visible in those before it too.
enum class Tenure : std::uint8_t { kLasting, kCall, kLease, kOnce };

inline Tenure tenure_of(PeerRecordKind kind) {
  if (kind < PeerRecord::kCall) return Tenure::kLasting;
  if (kind < PeerRecord::kOfferedBearer) return Tenure::kCall;
  return kind < PeerRecord::kAnswer ? Tenure::kLease : Tenure::kOnce;
}

// Keys sort by kind, so that a record follows those that it depends on. Each part ends in a
// space, so the key of fewer parts is a prefix of all that begin so.
template <typename... Parts>
std::string peer_record_key(PeerRecordKind kind, const Parts&... parts) {
  return fmt::format("{} ", static_cast<int>(kind)) +
         (std::string() + ... + fmt::format("{} ", parts));
}

std::string key_of(const PeerRecord& record);

}  // namespace tocsin::control
