// The commands of MB2-C (TS 29.468 6.6) as plain values, with the members that Tocsin uses.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "engine/wire/address.h"
#include "engine/wire/tmgi.h"

namespace tocsin::control::mb2c {

enum class FlowId : std::uint16_t {};

// How long a TMGI stays allocated (MBMS-Session-Duration).
using Lifetime = std::chrono::seconds;
inline constexpr Lifetime kUnlimited{0};

inline constexpr std::size_t kMaxServiceAreas = 256;
inline constexpr std::size_t kMaxFrequencies = 64;
inline constexpr std::uint32_t kDiameterSuccess = 2001;

// Results are bit masks, in each of which this is the bit for success. An absent result means
// success.
inline constexpr std::uint32_t kSuccess = 1;

namespace allocation_result {
inline constexpr std::uint32_t kResourcesExceeded = 1U << 2;
inline constexpr std::uint32_t kUnknownTmgi = 1U << 3;
inline constexpr std::uint32_t kTooManyTmgis = 1U << 4;
}  // namespace allocation_result

namespace deallocation_result {
inline constexpr std::uint32_t kUnknownTmgi = 1U << 2;
inline constexpr std::uint32_t kSystemError = 1U << 3;
}  // namespace deallocation_result

namespace bearer_result {
inline constexpr std::uint32_t kResourcesExceeded = 1U << 2;
inline constexpr std::uint32_t kUnknownTmgi = 1U << 3;
inline constexpr std::uint32_t kTmgiNotInUse = 1U << 4;
inline constexpr std::uint32_t kOverlappingArea = 1U << 5;
inline constexpr std::uint32_t kUnknownFlow = 1U << 6;
inline constexpr std::uint32_t kQosRejected = 1U << 7;
inline constexpr std::uint32_t kUnknownArea = 1U << 8;
inline constexpr std::uint32_t kInvalidCombination = 1U << 11;
inline constexpr std::uint32_t kInProgress = 1U << 13;
}  // namespace bearer_result

namespace bearer_event {
inline constexpr std::uint32_t kTerminated = 1U << 0;
inline constexpr std::uint32_t kActivated = 1U << 1;
inline constexpr std::uint32_t kActivationFailed = 1U << 3;
}  // namespace bearer_event

struct Qos {
  std::uint32_t qci = 0;
  std::uint32_t bits_per_second = 0;  // both guaranteed and maximum
  std::uint32_t arp_priority = 0;

  bool operator==(const Qos&) const = default;
};

struct Allocation {
  std::uint32_t count = 0;  // of new TMGIs
  std::vector<Tmgi> refresh;
};

struct AllocationResponse {
  std::vector<Tmgi> tmgis;
  std::optional<Lifetime> lifetime;
  std::uint32_t result = kSuccess;
};

struct DeallocationResponse {
  Tmgi tmgi;
  std::uint32_t result = kSuccess;
};

struct BearerOrder {
  enum class Kind : std::uint8_t { kStart, kStop, kUpdate };  // as MBMS-StartStop-Indication

  Kind kind = Kind::kStart;
  std::optional<Tmgi> tmgi;
  std::optional<FlowId> flow;
  std::optional<Qos> qos;
  std::vector<std::uint16_t> service_areas;
};

struct BearerResponse {
  std::optional<Tmgi> tmgi;
  std::optional<FlowId> flow;
  std::optional<Lifetime> lifetime;
  std::vector<IpAddress> addresses;  // at most one of each family
  std::optional<std::uint16_t> port;
  std::vector<std::uint32_t> frequencies;
  std::uint32_t result = kSuccess;
};

struct BearerEvent {
  Tmgi tmgi;
  FlowId flow{};
  std::uint32_t event = 0;
  std::optional<std::uint32_t> diagnostic;
};

// GCS-Action-Request. With no operation in it, it is a heartbeat.
struct ActionRequest {
  std::optional<std::uint32_t> restart_counter;
  std::optional<Allocation> allocation;
  std::optional<std::vector<Tmgi>> deallocation;  // an empty list means all
  std::vector<BearerOrder> bearers;
};

// GCS-Action-Answer.
struct ActionAnswer {
  std::uint32_t result_code = kDiameterSuccess;
  std::optional<std::uint32_t> restart_counter;
  std::optional<AllocationResponse> allocation;
  std::vector<DeallocationResponse> deallocations;
  std::vector<BearerResponse> bearers;
};

// GCS-Notification-Request. With nothing to tell, it is a heartbeat.
struct Notification {
  std::optional<std::uint32_t> restart_counter;
  std::vector<Tmgi> expired;
  std::vector<BearerEvent> events;
};

}  // namespace tocsin::control::mb2c
