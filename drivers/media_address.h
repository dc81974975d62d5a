// A server's media address, when it moves between the machines of a cluster.
#pragma once

#include <absl/status/status.h>

#include <atomic>

#include "engine/base/ids.h"

namespace tocsin::drivers {

// One thread at a time uses it.
class MediaAddress {
 public:
  virtual ~MediaAddress() = default;

  // This machine answers for it until the lifetime ends, whatever becomes of the process.
  virtual absl::Status hold(std::chrono::seconds lifetime) = 0;
  virtual void release() = 0;
  // By gratuitous ARP or unsolicited neighbour advertisement.
  virtual void announce() = 0;
  // Whether another machine has used it since the last time of asking.
  virtual bool contested() = 0;
};

// For the dpdk driver, whose workers are the IP host. They do nothing while it is not held.
class PolledAddress final : public MediaAddress {
 public:
  absl::Status hold(std::chrono::seconds lifetime) override {
    held_until_ = std::chrono::steady_clock::now() + lifetime;
    return absl::OkStatus();
  }
  void release() override { held_until_ = Time(); }
  void announce() override { announcement_due_ = true; }
  bool contested() override { return contested_.exchange(false); }

  // For the workers.
  bool is_held(Time now) const { return now < held_until_.load(std::memory_order_relaxed); }
  bool take_announcement() {
    return announcement_due_.load(std::memory_order_relaxed) && announcement_due_.exchange(false);
  }
  void note_conflict() { contested_ = true; }

 private:
  std::atomic<Time> held_until_{};
  std::atomic<bool> announcement_due_{false};
  std::atomic<bool> contested_{false};
};

}  // namespace tocsin::drivers
