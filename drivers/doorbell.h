// Wakes a sleeping worker from another thread. Ringing one that is awake costs no system call.
#pragma once

#include <sys/eventfd.h>

#include <atomic>

#include "drivers/descriptor.h"

namespace tocsin::drivers {

// Both sides exchange `asleep_`, so one of them always sees what the other did before: the ringer
// sees a sleeper, or the sleeper sees the work.
class alignas(64) Doorbell {
 public:
  // Readable once rung, until it is cleared. Negative if the process has no descriptor left.
  int descriptor() const { return event_.get(); }

  void ring() {
    if (asleep_.exchange(false)) eventfd_write(event_.get(), 1);
  }
  void clear() const {
    eventfd_t rings = 0;
    eventfd_read(event_.get(), &rings);
  }

  // Asks the worker to stop.
  void dismiss() {
    dismissed_ = true;
    ring();
  }
  bool dismissed() const { return dismissed_; }

  // Calls `sleep`, which must watch the descriptor, unless there is a reason to stay awake.
  void sleep_unless(auto has_work, auto sleep) {
    asleep_.exchange(true);
    if (!dismissed() && !has_work()) sleep();
    asleep_.exchange(false);
  }

 private:
  Descriptor event_{eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
  std::atomic<bool> asleep_{false};
  std::atomic<bool> dismissed_{false};
};

}  // namespace tocsin::drivers
