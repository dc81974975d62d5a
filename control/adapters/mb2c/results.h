// The results and events of MB2-C (TS 29.468 6.4), in words for an operator.
#pragma once

#include <string>

#include "control/adapters/mb2c/messages.h"

namespace tocsin::control::mb2c {

std::string describe_allocation_result(std::uint32_t mask);
std::string describe_deallocation_result(std::uint32_t mask);
std::string describe_bearer_result(std::uint32_t mask);
// Describes an event that ends a bearer, as a phrase that follows the BM-SC's name.
std::string describe_loss(const BearerEvent& event);

}  // namespace tocsin::control::mb2c
