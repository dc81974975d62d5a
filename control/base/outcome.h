// A status inside a message, for an answer that has several.
#pragma once

#include "control/base/errors.h"
#include "tocsin/v1/common.pb.h"

namespace tocsin::control {

v1::Outcome outcome_of(const absl::Status& status);
absl::Status status_of_outcome(const v1::Outcome& outcome);

}  // namespace tocsin::control
