#include "control/procedures/aliases/schedule.h"

namespace tocsin::control {

absl::Status check_schedule(const Schedule& schedule) {
  constexpr std::int64_t kYear2200 = 7'258'118'400;
  TRY(check_count("periods", schedule.size(), 64));
  for (const v1::Period& period : schedule) {
    const auto& start = period.start_time();
    if (!period.has_start_time() || start.seconds() < 0 || start.seconds() > kYear2200 ||
        start.nanos() < 0 || start.nanos() > 999'999'999)
      return invalid("a period needs a start_time between 1970 and 2200");
    TRY(check_range("duration_seconds", period.duration_seconds(), 1, std::uint64_t{3660} * 86400));
    if (period.repeat_seconds() != 0)
      TRY(check_range("repeat_seconds", period.repeat_seconds(), period.duration_seconds(),
                      std::uint64_t{3660} * 86400));
  }
  return absl::OkStatus();
}

ScheduleState state_of(const Schedule& schedule, std::chrono::system_clock::time_point now) {
  ScheduleState state{.open = schedule.empty()};
  const auto changes_in = [&](std::chrono::system_clock::duration wait) {
    state.next_change = std::min(state.next_change.value_or(wait), wait);
  };
  for (const v1::Period& period : schedule) {
    const std::chrono::seconds duration(period.duration_seconds());
    const std::chrono::seconds repeat(period.repeat_seconds());
    auto since = now - time_of(period.start_time());
    if (since.count() >= 0 && repeat.count() != 0) since %= repeat;
    if (since.count() < 0) {
      changes_in(-since);
    } else if (since < duration) {
      state.open = true;
      changes_in(duration - since);
    } else if (repeat.count() != 0) {
      changes_in(repeat - since);
    }
  }
  return state;
}

}  // namespace tocsin::control
