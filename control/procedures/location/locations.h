// Where each client last said that it is (TS 23.280 10.9.3.1).
#pragma once

#include <absl/container/flat_hash_set.h>

#include "control/procedures/sessions/session_table.h"
#include "tocsin/v1/location.pb.h"

namespace tocsin::control {

using ServiceAreas = google::protobuf::RepeatedField<std::uint32_t>;

// Checks service area identities, sorts them, and drops those that are there twice.
absl::Status normalize_areas(std::string_view field, ServiceAreas& areas, std::size_t most);
absl::StatusOr<v1::Location> normalized(v1::Location location);
// Of two normalized lists.
bool overlap(const ServiceAreas& one, const ServiceAreas& other);

class Locations {
 public:
  static constexpr std::size_t kMaxAreas = 64;
  static constexpr std::size_t kMaxClientsPerUser = 64;
  // A report that changes only the position is stored within this time. Others are stored at once.
  static constexpr Duration kPositionFlushDelay = std::chrono::seconds(60);

  Locations(Runtime& runtime, const Users& users, Clients& clients, const SessionTable& sessions);

  absl::Status restore();

  absl::Status report(const v1::ReportLocationRequest& request);
  // For a change that rests on where the user is, and must not be judged by an older position after
  // a restart.
  void store_now(const UserId& user) const;

  // Nothing for a client that has not reported.
  const v1::Location* find(const ClientId& client) const;
  const v1::UserLocation& last_report(const ClientId& client) const { return reports_.at(client); }
  std::vector<ClientId> located_clients_of(const UserId& user) const;
  // Where the client is; for all of a user's clients, where each is.
  std::vector<const v1::Location*> of(const ClientId& clients) const;
  // Each once, in order.
  std::vector<ClientId> in(const ServiceAreas& areas) const;
  const std::map<ClientId, v1::UserLocation>& all() const { return reports_; }

  // With where it was before. Either may be nothing.
  Signal<const ClientId&, const v1::Location* /* before */> moved;
  // Whether or not it has moved.
  Signal<const ClientId&> reported;
  Signal<const UserId&> refused;

 private:
  void set(const ClientId& client, const v1::UserLocation* report);
  void store_later(const ClientId& client);

  Runtime& runtime_;
  const Users& users_;
  const SessionTable& sessions_;
  std::map<ClientId, v1::UserLocation> reports_;
  absl::flat_hash_map<std::uint32_t, absl::flat_hash_set<ClientId>> by_area_;
  absl::flat_hash_set<ClientId> unstored_;
  Timer flush_;
};

}  // namespace tocsin::control
