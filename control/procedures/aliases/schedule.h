// The periods in which an alias may be active.
#pragma once

#include <optional>

#include "control/base/errors.h"
#include "control/base/timestamps.h"
#include "tocsin/v1/aliases.pb.h"

namespace tocsin::control {

using Schedule = google::protobuf::RepeatedPtrField<v1::Period>;

absl::Status check_schedule(const Schedule& schedule);

struct ScheduleState {
  bool open = true;  // always true for an empty schedule
  std::optional<std::chrono::system_clock::duration>
      next_change;  // the time until it can next change
};

ScheduleState state_of(const Schedule& schedule, std::chrono::system_clock::time_point now);

}  // namespace tocsin::control
