// The application, commands and AVPs of MB2-C (TS 29.468 6.4, 6.6), which freeDiameter lacks.
#pragma once

#include <cstdint>
#include <string_view>

#include "control/adapters/diameter/library.h"

namespace tocsin::control::mb2c {

inline constexpr std::uint32_t kApplicationId = 16777335;
inline constexpr std::uint32_t k3gppVendorId = 10415;

enum class Command : std::uint32_t { kGcsAction = 8388662, kGcsNotification = 8388663 };

// Each has its code as its value.
enum class Avp : std::uint32_t {
  // RFC 6733
  kAuthApplicationId = 258,
  kOriginHost = 264,
  kVendorId = 266,
  kResultCode = 268,
  kAuthSessionState = 277,
  kErrorMessage = 281,
  kDestinationRealm = 283,
  kDestinationHost = 293,
  kOriginRealm = 296,
  kExperimentalResult = 297,
  kExperimentalResultCode = 298,
  // 3GPP
  kMaxRequestedBandwidthDl = 515,
  kSupportedFeatures = 628,
  kFeatureListId = 629,
  kFeatureList = 630,
  kTmgi = 900,
  kStartStopIndication = 902,
  kServiceArea = 903,
  kSessionDuration = 904,
  kFlowIdentifier = 920,
  kRestartCounter = 932,
  kQosInformation = 1016,
  kGuaranteedBitrateDl = 1025,
  kQosClassIdentifier = 1028,
  kAllocationRetentionPriority = 1034,
  kPriorityLevel = 1046,
  kPreemptionCapability = 1047,
  kPreemptionVulnerability = 1048,
  kBmscAddress = 3500,
  kBmscPort = 3501,
  kBearerEvent = 3502,
  kBearerEventNotification = 3503,
  kBearerRequest = 3504,
  kBearerResponse = 3505,
  kBearerResult = 3506,
  kStartTime = 3507,
  kRadioFrequency = 3508,
  kAllocationRequest = 3509,
  kAllocationResponse = 3510,
  kAllocationResult = 3511,
  kDeallocationRequest = 3512,
  kDeallocationResponse = 3513,
  kDeallocationResult = 3514,
  kTmgiExpiry = 3515,
  kTmgiNumber = 3516,
  kMb2uSecurity = 3517,
  kBearerEventDiagnosticInfo = 3533,
};

constexpr std::uint32_t vendor_of(Avp avp) {
  return avp >= Avp::kMaxRequestedBandwidthDl ? k3gppVendorId : 0;
}

// Adds the commands and AVPs to freeDiameter's dictionary, and the application to its capabilities.
void define_mb2c();

dict_object* application_model();
dict_object* request_model(Command command);
dict_object* model_of(Avp avp);
std::string_view name_of(Avp avp);

}  // namespace tocsin::control::mb2c
