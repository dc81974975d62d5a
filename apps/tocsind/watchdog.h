// Feeds systemd's watchdog from the control loop, and only while every worker makes progress too.
// Without WatchdogSec= it does nothing.
#pragma once

#include <functional>

#include "control/runtime/scheduler.h"

namespace tocsin::daemon {

class Watchdog {
 public:
  static constexpr int kChecksPerTimeout = 8;
  // As the unit's TimeoutSec=, which systemd applies only to a start or a stop that it knows of.
  static constexpr Duration kLongTimeout = std::chrono::seconds(300);

  Watchdog(control::Scheduler& loop, std::function<bool()> workers_progress);

  // From now on, the unit's own timeout holds.
  void start();
  // For a takeover or a hand-over, in which the loop may restore a million sessions or wait for a
  // successor. It lasts until `start`.
  void allow_long_turns() const;

 private:
  void check();

  control::Timer timer_;
  std::function<bool()> workers_progress_;
  std::chrono::microseconds timeout_{};
  int missed_ = 0;
};

}  // namespace tocsin::daemon
