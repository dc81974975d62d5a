// What servers tell each other: which records are about the same thing, and how long each holds.
#pragma once

#include <fmt/core.h>

#include "tocsin/v1/peers.pb.h"

namespace tocsin::control {

using PeerRecord = v1::Statement;
using PeerRecordKind = PeerRecord::KindCase;

// How long a record holds. A link that shows the records of one tenure also shows those of the
// tenures before it.
enum class Tenure : std::uint8_t { kLasting, kCall, kLease, kOnce };

inline Tenure tenure_of(PeerRecordKind kind) {
  if (kind < PeerRecord::kCall) return Tenure::kLasting;
  if (kind < PeerRecord::kOfferedBearer) return Tenure::kCall;
  return kind < PeerRecord::kAnswer ? Tenure::kLease : Tenure::kOnce;
}

// Makes a record's key. Keys sort by kind, so that a record follows those that it depends on. Each
// part ends in a space, so the key of the first few parts is a prefix of the whole keys.
template <typename... Parts>
std::string peer_record_key(PeerRecordKind kind, const Parts&... parts) {
  return fmt::format("{} ", static_cast<int>(kind)) +
         (std::string() + ... + fmt::format("{} ", parts));
}

std::string key_of(const PeerRecord& record);

}  // namespace tocsin::control
