// The conversation with one BM-SC: requests with their deadlines, heartbeats, and whether it has
// restarted (TS 29.468 5.6).
#pragma once

#include <deque>
#include <map>

#include "control/adapters/mb2c/link.h"
#include "control/adapters/mb2c/mb2c.h"

namespace tocsin::control::mb2c {

class Peer {
 public:
  // Further requests wait their turn. Heartbeats do not.
  static constexpr std::size_t kMaxInFlight = 16;

  enum class State : std::uint8_t { kNotYetHeard, kReachable, kUnreachable };

  class Listener {
   public:
    virtual ~Listener() = default;
    // These two are called before the requests that were under way fail.
    virtual void state_changed() = 0;
    virtual void restarted() = 0;
    virtual void answered_late(const ActionAnswer& answer) = 0;
  };

  // An error's message is a phrase that follows the BM-SC's name. Its code is kFailedPrecondition
  // if the BM-SC refused the whole request, kCancelled if the request was never sent, and kUnknown
  // if the BM-SC may have acted.
  using Done = std::function<void(const absl::StatusOr<ActionAnswer>&)>;

  Peer(const Options& options, std::size_t index, Link& link, Scheduler& scheduler,
       Listener& listener);

  void start(std::uint32_t own_restart_counter, std::optional<std::uint32_t> last_seen_counter);

  // Sends a request, and calls `done` once, later. The BM-SC must be reachable.
  void request(ActionRequest request, Done done);

  void connected();
  void disconnected(const std::string& reason);
  // Notes the counter in a message from the BM-SC. A new value means that it has restarted.
  void saw_restart_counter(std::optional<std::uint32_t> counter);

  State state() const { return state_; }
  bool reachable() const { return state_ == State::kReachable; }
  // Returns why the BM-SC is unreachable, as a phrase that follows its name.
  const std::string& trouble() const { return trouble_; }
  std::optional<std::uint32_t> restart_counter() const { return restart_counter_; }

 private:
  struct Waiting {
    ActionRequest request;
    Done done;
  };
  struct InFlight {
    explicit InFlight(Scheduler& scheduler) : deadline(scheduler) {}
    Done done;
    Timer deadline;
  };

  void tick();
  void send_heartbeat();
  void send_waiting();
  void answered(std::uint64_t id, const absl::StatusOr<ActionAnswer>& answer);
  void finish(std::uint64_t id, const absl::StatusOr<ActionAnswer>& outcome);
  void heard(const ActionAnswer& answer);
  void lose(std::string trouble);
  // Tells the listener, and then fails every request that was under way.
  void interrupt(void (Listener::*tell)(), const std::string& reason);

  const Options& options_;
  const std::size_t index_;
  Link& link_;
  Scheduler& scheduler_;
  Listener& listener_;

  State state_ = State::kNotYetHeard;
  std::string trouble_;
  std::uint32_t own_restart_counter_ = 0;
  std::optional<std::uint32_t> restart_counter_;
  Timer next_heartbeat_;
  std::uint32_t unanswered_heartbeats_ = 0;
  std::string heartbeat_error_;
  std::deque<Waiting> waiting_;
  std::map<std::uint64_t, InFlight> in_flight_;
  std::uint64_t last_id_ = 0;
};

}  // namespace tocsin::control::mb2c
