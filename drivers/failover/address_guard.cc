#include "drivers/failover/address_guard.h"

namespace tocsin::drivers {

absl::Status AddressGuard::step(Time now) {
  const bool is_first = last_step_ == kNever;
  // The process was stopped for long enough to have been replaced unawares.
  if (!is_first && now - last_step_ > lifetime_) woken_ = now;
  last_step_ = now;
  const Time confirmed = confirmed_;
  const bool is_sure = confirmed > woken_ && now - confirmed < lease_ && !leaving_;
  // What was heard before the first step was the last holder.
  const bool contested = address_.contested() && !is_first;
  if (contested && !is_sure) {
    address_.release();
    return absl::AbortedError("another machine has announced the media address");
  }
  if (confirmed <= woken_) return absl::OkStatus();
  if (now >= renew_at_) {
    renew_at_ = now + Duration(lifetime_) / 5;
    if (absl::Status held = address_.hold(lifetime_); !held.ok()) return held;
  }
  if (!is_sure || (!contested && now < announce_at_)) return absl::OkStatus();
  address_.announce();
  announce_at_ = now + repeat_;
  repeat_ = std::min(2 * repeat_, kLastRepeat);
  return absl::OkStatus();
}

}  // namespace tocsin::drivers
