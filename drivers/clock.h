// The time that drivers tell the engine, and waits on descriptors that end at such a time.
#pragma once

#include <poll.h>

#include <algorithm>
#include <span>

#include "engine/base/ids.h"

namespace tocsin::drivers {

inline Time now() { return std::chrono::steady_clock::now(); }

// Zero for a deadline that has passed, and at most an hour so that kNever cannot overflow.
inline timespec time_until(Time deadline) {
  const Time start = now();
  const Duration left = std::clamp(deadline, start, start + std::chrono::hours(1)) - start;
  return {.tv_sec = left / std::chrono::seconds(1),
          .tv_nsec = (left % std::chrono::seconds(1)).count()};
}

// May return early, on a signal.
inline void poll_until(std::span<pollfd> watched, Time deadline) {
  const timespec timeout = time_until(deadline);
  ppoll(watched.data(), watched.size(), &timeout, nullptr);
}

}  // namespace tocsin::drivers
