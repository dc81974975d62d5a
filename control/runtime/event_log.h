// Events for clients: kept for a while so that a watcher can resume, and handed to each watcher
// that they concern once the change behind them has been to the store.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <deque>

#include "control/base/identity.h"
#include "control/runtime/journal.h"
#include "control/runtime/ownership.h"
#include "tocsin/v1/events.pb.h"

namespace tocsin::control {

// An empty name stands for all of a user's clients.
using Recipients = std::vector<ClientId>;

struct LoggedEvent {
  v1::Event event;  // without its recipients
  Recipients recipients;
  std::size_t bytes = 0;  // about what it takes of memory
  Recipients elsewhere;   // on other servers of the cluster, to which it is relayed

  // Returns the event with its `recipients` filled in, for those who watch all events.
  v1::Event with_recipients() const;
};

class EventLog {
 public:
  // The oldest events give way to either limit.
  static constexpr std::size_t kMaxEvents = 1 << 16;
  static constexpr std::size_t kMaxBytes = 64 << 20;

  struct Watcher {
    std::optional<ClientId> client;  // absent for all events
    bool floor_changes = false;
    // This function must not call the log.
    std::function<void(const std::shared_ptr<const LoggedEvent>&)> deliver;
  };

  EventLog(Scheduler& scheduler, Journal& journal, const Ownership& ownership);

  // Returns the event, for the caller to fill in before it returns to the loop. Other servers'
  // users are left out, since their own servers tell them.
  v1::Event& publish(Recipients recipients = {});
  v1::Event& publish(const ClientId& recipient) { return publish(Recipients{recipient}); }
  // Like `publish`, but also reaches the users of other servers of the cluster. Use it for what
  // such a user has asked for and only this server knows.
  v1::Event& publish_anywhere(Recipients recipients);

  // Floor changes are too many to keep, so they go only to those who watch for them now.
  bool wants_floor_changes() const { return floor_watchers_ != 0; }
  void publish_floor_change(v1::FloorChanged change);

  // Delivers `watching`, and then what followed the cursor. The watcher stays until `unwatch`.
  absl::Status watch(const Watcher& watcher, const std::string& cursor);
  void unwatch(const Watcher& watcher);
  // Returns the cursor of the last event that has been delivered.
  std::string cursor() const { return cursor_at(released_); }

  // Returns how many events wait for their changes to be stored.
  std::size_t backlog() const { return unreleased_.size(); }

  // Fires for an event that has recipients on other servers of the cluster.
  Signal<const LoggedEvent&> relaying;

 private:
  void release(std::size_t count);
  void deliver(const std::shared_ptr<const LoggedEvent>& logged) const;
  std::string cursor_at(std::uint64_t number) const;
  absl::StatusOr<std::uint64_t> number_at(const std::string& cursor) const;

  Scheduler& scheduler_;
  Journal& journal_;
  const Ownership& ownership_;
  Timer flush_;
  std::string run_;  // tells this process's cursors from an earlier one's
  std::deque<std::shared_ptr<LoggedEvent>> unreleased_;
  std::size_t unflushed_ = 0;
  std::deque<std::shared_ptr<const LoggedEvent>> kept_;
  std::size_t kept_bytes_ = 0;
  std::uint64_t released_ = 0;
  std::vector<const Watcher*> watchers_of_all_;
  absl::flat_hash_map<UserId, std::vector<const Watcher*>> watchers_by_user_;
  std::size_t floor_watchers_ = 0;
};

}  // namespace tocsin::control
