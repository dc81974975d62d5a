// The TMGIs held at one BM-SC (TS 29.468 5.2). Each is in the store before anything uses it, is
// refreshed while it is needed, and stays in the store until the BM-SC has confirmed that it is
// free.
//
// MB2-C cannot list a server's TMGIs, so one whose allocation went unanswered cannot be named. It
// has no bearer and is never refreshed, so it lapses. Before that, as soon as we hold nothing else
// at the BM-SC, a sweep deallocates everything.
#pragma once

#include "control/adapters/mb2c/lifeline.h"
#include "control/adapters/mb2c/peer.h"
#include "control/mb2c/records.pb.h"

namespace tocsin::control::mb2c {

class Leases {
 public:
  // In use or waiting to be freed.
  static constexpr std::size_t kMaxLeases = 20'000;
  // For a TMGI read from the store, or granted without a lifetime, until a refresh tells better.
  static constexpr Lifetime kAssumedLifetime{60};
  static constexpr Duration kRetryInterval = std::chrono::seconds(1);

  // Reasons and errors read on from the BM-SC's name.
  using Lost = std::function<void(const Tmgi&, const std::string& reason)>;
  // Returns whether the TMGI is still wanted.
  using Granted = std::function<bool(const absl::StatusOr<Tmgi>&)>;

  // `lost` is called for a TMGI that ends without having been retired.
  Leases(const BmscOptions& bmsc, Peer& peer, Scheduler& scheduler, Journal& journal, Lost lost);

  // Returns the TMGIs that had an active bearer. The others are retired.
  absl::StatusOr<std::map<Tmgi, stored::mb2c::Lease>> restore();
  std::optional<std::uint32_t> stored_restart_counter() const;

  // Calls back later, once the TMGI is durably recorded.
  void allocate(Granted granted);
  void record_flow(const Tmgi& tmgi, FlowId flow);
  void record_bearer(const Tmgi& tmgi, const stored::mb2c::Bearer& bearer);
  // Deactivates its bearer and deallocates it, however long that takes.
  void retire(const Tmgi& tmgi);

  void peer_state_changed();
  void peer_restarted();
  void expired(const Tmgi& tmgi);
  void answered_late(const ActionAnswer& answer);

 private:
  struct Lease {
    explicit Lease(Scheduler& scheduler) : next_step(scheduler), expiry(scheduler) {}

    Tmgi tmgi;
    std::uint64_t serial = 0;  // a BM-SC may grant the same TMGI again
    stored::mb2c::Lease record;
    bool retired = false;
    bool asking = false;
    Time expires = kNever;
    Timer next_step;  // stopped if the step is due, and waits for the BM-SC
    Timer expiry;
  };
  using Outcome = absl::StatusOr<ActionAnswer>;

  Lease& add(const Tmgi& tmgi);
  Lease* find(const Tmgi& tmgi, std::uint64_t serial);
  void remove(Tmgi tmgi, const std::string& reason);
  void store(const Lease& lease);
  void store_state();
  std::string key(const Tmgi& tmgi) const;

  void proceed();
  void send_allocation(const Granted& granted);
  void allocated(const Outcome& outcome, Time asked, const Granted& granted);
  void hand_over(const Lease& lease, const Granted& granted);
  void sweep();

  void set_lifetime(Lease& lease, Time from, Lifetime lifetime);
  void step_after(Lease& lease, Duration delay);
  void step(Lease& lease);
  void ask(Lease& lease, ActionRequest request, void (Leases::*then)(Lease&, const Outcome&, Time));
  void refreshed(Lease& lease, const Outcome& outcome, Time asked);
  void deactivated(Lease& lease, const Outcome& outcome, Time asked);
  void deallocated(Lease& lease, const Outcome& outcome, Time asked);

  const std::string name_;
  const std::string prefix_;
  Peer& peer_;
  Scheduler& scheduler_;
  Journal& journal_;
  Lost lost_;

  std::map<Tmgi, Lease> leases_;
  std::uint64_t last_serial_ = 0;
  stored::mb2c::Bmsc stored_;
  std::vector<Granted> waiting_;
  std::size_t allocating_ = 0;
  bool in_doubt_ = false;
  bool sweeping_ = false;
  Timer next_proceed_;
  Lifeline lifeline_;
};

}  // namespace tocsin::control::mb2c
