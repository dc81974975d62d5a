#include "control/base/outcome.h"

namespace tocsin::control {

v1::Outcome outcome_of(const absl::Status& status) {
  v1::Outcome outcome;
  outcome.set_code(status.raw_code());
  outcome.set_message(message_of(status));
  return outcome;
}

absl::Status status_of_outcome(const v1::Outcome& outcome) {
  return {static_cast<absl::StatusCode>(outcome.code()), outcome.message()};
}

}  // namespace tocsin::control
