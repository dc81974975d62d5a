// Activates aliases by place, schedule and timer (TS 23.280 10.13.8). It acts when a condition
// becomes true, so a user who gives an alias up does not get it straight back.
#pragma once

#include "control/base/geometry/area_index.h"
#include "control/procedures/aliases/activations.h"

namespace tocsin::control {

class AliasAutomation {
 public:
  // A schedule is looked at again at least this often, in case the clock has been set.
  static constexpr Duration kLongestWait = std::chrono::minutes(1);

  AliasAutomation(Runtime& runtime, Clients& clients, Locations& locations, Aliases& aliases,
                  Activations& activations);

  // Resumes the delays that were running when the server stopped. An earlier run has already acted
  // on the rest of the restored state.
  absl::Status start();

 private:
  struct Watch {
    explicit Watch(Scheduler& scheduler) : next_change(scheduler) {}

    bool open = false;
    Timer next_change;
    std::map<UserId, Timer> delays;
  };

  void follow_client(const ClientId& client, const v1::Location* before);
  void follow_schedule(const Alias& alias);
  void activate_soon(const Alias& alias, const UserId& user, const std::string& reason);
  void activate(const Alias& alias, const UserId& user, const std::string& reason);
  void await(const Alias& alias, const UserId& user, const std::string& reason, Duration delay);
  void stop_awaiting(const AliasId& alias, const UserId& user);

  Runtime& runtime_;
  const Clients& clients_;
  const Locations& locations_;
  const Aliases& aliases_;
  Activations& activations_;
  AreaIndex areas_;
  std::map<AliasId, Watch> watches_;
  absl::flat_hash_map<ClientId, std::set<AliasId>> inside_;
  bool started_ = false;
};

}  // namespace tocsin::control
