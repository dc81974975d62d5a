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
  // The limit counts the TMGIs that are in use and those that wait to be freed.
  static constexpr std::size_t kMaxLeases = 20'000;
  // This is assumed for a TMGI that was read from the store, or was granted without a lifetime,
  // until a refresh gives the real one.
  static constexpr Lifetime kAssumedLifetime{60};
  static constexpr Duration kRetryInterval = std::chrono::seconds(1);

  // Reasons and errors are phrases that follow the BM-SC's name, such as "has restarted".
  using Lost = std::function<void(const Tmgi&, const std::string& reason)>;
  // Returns whether the TMGI is still wanted.
  using Granted = std::function<bool(const absl::StatusOr<Tmgi>&)>;

  // `lost` is called for a TMGI that ends without having been retired.
  Leases(const BmscOptions& bmsc, Peer& peer, Scheduler& scheduler, Journal& journal, Lost lost);

  // Loads the stored TMGIs. It returns those that had an active bearer, and retires the others.
  absl::StatusOr<std::map<Tmgi, stored::mb2c::Lease>> restore();
  std::optional<std::uint32_t> stored_restart_counter() const;

  // Asks for a new TMGI. It calls back later, once the TMGI is durably recorded.
  void allocate(Granted granted);
  // These two store what has been activated on a TMGI, so that a restart can resume or stop it.
  void record_flow(const Tmgi& tmgi, FlowId flow);
  void record_bearer(const Tmgi& tmgi, const stored::mb2c::Bearer& bearer);
  // Deactivates the TMGI's bearer and deallocates the TMGI, however long that takes.
  void retire(const Tmgi& tmgi);

  // Resumes the steps that waited for the BM-SC to be reachable.
  void peer_state_changed();
  // Drops every TMGI, because a BM-SC that restarts forgets them.
  void peer_restarted();
  // Drops a TMGI that the BM-SC says has expired.
  void expired(const Tmgi& tmgi);
  // Retires the TMGIs that were granted after their request had timed out.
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
