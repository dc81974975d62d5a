// Who may see whose location, on demand and by subscription
// (TS 23.280 10.9.3.2, 10.9.3.5, 10.9.3.6).
#pragma once

#include "control/procedures/groups/groups.h"
#include "control/procedures/location/locations.h"

namespace tocsin::control {

class LocationSharing {
 public:
  static constexpr std::size_t kMaxTargets = 1000;
  static constexpr std::size_t kMaxRequestersPerUser = 64;
  static constexpr std::size_t kMaxSubscribers = 100'000;
  static constexpr Duration kRequestTimeout = std::chrono::seconds(30);

  LocationSharing(Runtime& runtime, Users& users, Clients& clients, const Groups& groups,
                  Locations& locations);

  absl::Status restore();

  // 10.9.3.6.2. Returns the targets' latest reports, without asking them for new ones.
  absl::StatusOr<v1::UserLocations> get(const v1::GetLocationsRequest& request) const;
  // 10.9.3.2. Asks each target to report, and passes its report on to the asker.
  absl::Status request(const v1::RequestLocationsRequest& request);
  // 10.9.3.5. Replaces the subscriber's subscription, and returns the latest reports.
  absl::StatusOr<v1::UserLocations> subscribe(const v1::SubscribeLocationsRequest& request);
  // Ends a subscription of 10.9.3.5.
  absl::Status unsubscribe(const v1::UnsubscribeLocationsRequest& request);

  // Parses the targets of a request, and fails if the asker may not see any one of them. An empty
  // asker is an administrator.
  absl::StatusOr<std::set<UserId>> targets(
      const std::string& asker, const google::protobuf::RepeatedPtrField<std::string>& ids) const;

 private:
  struct Subscription {
    explicit Subscription(Scheduler& scheduler) : interval(scheduler) {}

    v1::SubscribeLocationsRequest record;
    std::set<ClientId> unsent;
    Timer interval;
  };

  bool may_see(const UserId& asker, const UserId& target) const;
  v1::UserLocations latest(const std::set<UserId>& users) const;
  void answer(const UserId& target, const std::string& requester, const v1::UserLocation& location);
  void answer_all(const UserId& target, const v1::UserLocation& location);
  void insert(const ClientId& subscriber, v1::SubscribeLocationsRequest record);
  void erase(const ClientId& subscriber);
  void drop_target(const ClientId& subscriber, const UserId& target, const std::string& reason);
  void notify(const ClientId& subscriber);

  Runtime& runtime_;
  const Users& users_;
  const Clients& clients_;
  const Groups& groups_;
  const Locations& locations_;
  std::map<UserId, std::map<std::string, Timer>> requests_;  // by target, then by requester
  std::map<ClientId, Subscription> subscriptions_;
  absl::flat_hash_map<UserId, std::set<ClientId>> by_target_;
};

}  // namespace tocsin::control
