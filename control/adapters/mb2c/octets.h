// The AVPs that pack a structure into an octet string (TS 29.061 17.7, RFC 6733 4.3.1), which
// freeDiameter leaves to its user.
#pragma once

#include "control/adapters/mb2c/messages.h"

namespace tocsin::control::mb2c {

using Octets = std::vector<std::uint8_t>;

inline constexpr Lifetime kLongestLifetime = std::chrono::days(19);

// Takes 1 to kMaxServiceAreas codes.
Octets encode_service_areas(const std::vector<std::uint16_t>& areas);
std::optional<std::vector<std::uint16_t>> decode_service_areas(Bytes octets);

// Takes at most kLongestLifetime.
Octets encode_lifetime(Lifetime lifetime);
std::optional<Lifetime> decode_lifetime(Bytes octets);

Octets encode_flow(FlowId flow);
std::optional<FlowId> decode_flow(Bytes octets);

Octets encode_address(const IpAddress& address);
std::optional<IpAddress> decode_address(Bytes octets);

}  // namespace tocsin::control::mb2c
