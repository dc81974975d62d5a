// A location reporting configuration on a signalling bearer. TS 24.379 sends it in a SIP message,
// which Tocsin leaves to front ends, so this is its own: an RTCP APP packet named "TCSL" whose
// field 0 holds the LocationReporting.
#pragma once

#include "engine/wire/rtcp_app.h"
#include "tocsin/v1/location.pb.h"

namespace tocsin::control {

inline constexpr std::string_view kReportingMessageName = "TCSL";

inline wire::AppMessage encode_reporting(const v1::LocationReporting& reporting) {
  return wire::AppMessage(kReportingMessageName, 0).add_text(0, reporting.SerializeAsString());
}

inline std::optional<v1::LocationReporting> decode_reporting(const wire::AppPacket& packet) {
  v1::LocationReporting reporting;
  if (packet.name != kReportingMessageName ||
      !reporting.ParseFromString(std::string(packet.text(0))))
    return std::nullopt;
  return reporting;
}

}  // namespace tocsin::control
