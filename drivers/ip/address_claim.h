// Duplicate address detection (RFC 5227 and RFC 4862 5.4) for all the workers of a port. Until the
// probes have gone unanswered, the driver says nothing that would draw another host's traffic.
//
// The RFCs wait for seconds. A restart must bring speech back sooner, and a host on the same
// segment answers within milliseconds.
#pragma once

#include <atomic>

#include "drivers/ip/frame.h"

namespace tocsin::drivers {

class AddressClaim {
 public:
  static constexpr int kProbes = 2;
  static constexpr Duration kProbeInterval = std::chrono::milliseconds(50);
  // How soon the probes start again after another host has answered.
  static constexpr Duration kRetryInterval = std::chrono::seconds(1);

  // Once it is kOwned it stays so: a host that comes later must not be able to end the calls.
  enum class State : std::uint8_t { kTentative, kDuplicate, kOwned };

  struct Rival {
    Mac mac{};
    bool v4 = false;
    bool heard = false;
  };

  explicit AddressClaim(State state = State::kTentative)
      : state_(state), defends_(state != State::kOwned) {}

  // False if the addresses were owned from the start, as in a cluster, where etcd settles disputes.
  bool defends() const { return defends_; }

  // Any thread may call these three.
  State state() const { return state_.load(std::memory_order_relaxed); }
  void note_rival(const Neighbour& rival) { rival_ = {rival.mac, rival.ip.is_v4(), true}; }
  // The host that last used one of the addresses, unless it has been taken already.
  std::optional<Rival> take_rival();

  // For the first worker, while the addresses are not owned. Sends the probes that are due.
  void step(Time now, bool link_up, const Interface& interface, FrameSink& sink);
  // For any worker, when another host answers or makes a probe while the addresses are not owned.
  void contest() { contested_ = true; }

 private:
  std::atomic<State> state_;
  bool defends_;
  std::atomic<bool> contested_{false};
  std::atomic<Rival> rival_{Rival{{}, false, false}};
  int probes_ = 0;
  Time next_probe_{};
};

}  // namespace tocsin::drivers
