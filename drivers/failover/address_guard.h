// Decides whether a process still answers for its server's media address. It goes on without word
// from etcd, so that calls outlive etcd, but then yields to the first machine that announces the
// address, since only a successor would.
#pragma once

#include "drivers/media_address.h"

namespace tocsin::drivers {

class AddressGuard {
 public:
  static constexpr Duration kStepInterval = std::chrono::milliseconds(5);
  // The wait between announcements doubles from the first of these to the second.
  static constexpr Duration kFirstRepeat = std::chrono::milliseconds(50);
  static constexpr Duration kLastRepeat = std::chrono::seconds(1);

  // The address lapses before the lease does, so it has gone from a dead holder when a standby
  // takes it.
  AddressGuard(MediaAddress& address, std::chrono::seconds lease)
      : address_(address),
        lease_(lease),
        lifetime_(std::max(lease - std::chrono::seconds(1), std::chrono::seconds(1))) {}

  // Any thread may call these two. The first is for each answer of etcd, with when it was asked.
  void confirm(Time asked) { confirmed_ = asked; }
  void expect_successor() { leaving_ = true; }

  // ABORTED once it has given the address up.
  absl::Status step(Time now);

 private:
  MediaAddress& address_;
  std::chrono::seconds lease_;
  std::chrono::seconds lifetime_;
  std::atomic<Time> confirmed_{};
  std::atomic<bool> leaving_{false};
  Time last_step_ = kNever;
  Time woken_{};
  Time renew_at_{};
  Time announce_at_{};
  Duration repeat_ = kFirstRepeat;
};

}  // namespace tocsin::drivers
