#include "apps/tocsind/watchdog.h"

#include <spdlog/spdlog.h>
#include <systemd/sd-daemon.h>

namespace tocsin::daemon {
namespace {

void set_timeout(std::chrono::microseconds timeout) {
  sd_notify(0, ("WATCHDOG_USEC=" + std::to_string(timeout.count())).c_str());
}

}  // namespace

Watchdog::Watchdog(control::Scheduler& loop, std::function<bool()> workers_progress)
    : timer_(loop), workers_progress_(std::move(workers_progress)) {
  std::uint64_t microseconds = 0;
  if (sd_watchdog_enabled(0, &microseconds) > 0) timeout_ = std::chrono::microseconds(microseconds);
}

void Watchdog::start() {
  if (timeout_.count() == 0) return;
  set_timeout(timeout_);
  check();
}

void Watchdog::allow_long_turns() const {
  if (timeout_.count() == 0) return;
  set_timeout(
      std::max(timeout_, std::chrono::duration_cast<std::chrono::microseconds>(kLongTimeout)));
}

void Watchdog::check() {
  if (workers_progress_()) {
    missed_ = 0;
    sd_notify(0, "WATCHDOG=1");
  } else if (++missed_ == kChecksPerTimeout / 2) {
    spdlog::error("a worker makes no progress, so systemd will soon restart the server");
  }
  timer_.start(timeout_ / kChecksPerTimeout, [this] { check(); });
}

}  // namespace tocsin::daemon
