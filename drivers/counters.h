// The drivers' counters. docs/drivers.md says what each means.
#pragma once

#include <string_view>

#include "engine/base/counter_set.h"

namespace tocsin::drivers {

enum class Counter : std::uint8_t {
  // Every driver.
  kDatagramsSent,
  kOversized,
  kReceiveQueueFull,
  kSendQueueFull,
  kSendError,
  kNoRoute,
  kSendStalls,
  kReceiveBuffersExhausted,
  kReceiveErrors,
  // The kernel drivers.
  kSegmentedSends,
  kSegmentationRefused,
  kSendSocketsReplaced,
  // DPDK.
  kDatagramsFragmented,
  kDatagramsReassembled,
  kSolicitationsSent,
  kSolicitationsAnswered,
  kEchoesAnswered,
  kNeighbourChanges,
  kAddressConflicts,
  kLinkLosses,
  kPortResets,
  kPathMtusLowered,
  kMldQueriesAnswered,
  kImplausibleIcmp,
  kBadFrame,
  kBadChecksum,
  kOtherVlan,
  kNotForUs,
  kOwnFrame,
  kUnsupportedProtocol,
  kAnswerRate,
  kFragment,
  kUnresolved,
  kNeighbourNews,
  kNoBuffer,
  kLinkDown,
  kCount,
};

std::string_view name_of(Counter counter);

using Counters = engine::CounterSet<Counter>;

}  // namespace tocsin::drivers
