// What each standardized QoS class promises (TS 23.203 table 6.1.7).
#pragma once

#include <absl/status/status.h>

#include <cstdint>

namespace tocsin::control {

absl::Status check_qci(std::uint32_t qci);

// Whether a bearer of one class is no worse than another in any respect (TS 23.280 5.2.7.1).
// Any class serves a requirement of zero.
bool provides(std::uint32_t qci, std::uint32_t required);

}  // namespace tocsin::control
