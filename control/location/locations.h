// Where each client last said that it is (TS 23.280 10.9.3.1).
#pragma once

#include <absl/container/flat_hash_set.h>

#include "control/sessions/session_table.h"
#include "tocsin/v1/location.pb.h"

namespace tocsin::control {

using ServiceAreas = google::protobuf::RepeatedField<std::uint32_t>;

// Checks service area identities, sorts them, and drops those that are there twice.
absl::Status normalize_areas(std::string_view field, ServiceAreas& areas, std::size_t most);
// Of two normalized lists.
bool overlap(const ServiceAreas& one, const ServiceAreas& other);

class Locations {
 public:
  static constexpr std::size_t kMaxAreas = 64;
  static constexpr std::size_t kMaxClientsPerUser = 64;

  Locations(Runtime& runtime, const Users& users, Clients& clients, const SessionTable& sessions);

  absl::Status restore();

  absl::Status report(const v1::ReportLocationRequest& request);

  // Nothing for a client that has not reported.
  const v1::Location* find(const ClientId& client) const;
  std::vector<ClientId> located_clients_of(const UserId& user) const;
  // Each once, in order.
  std::vector<ClientId> in(const ServiceAreas& areas) const;

  // With where it was before. Either may be nothing.
  Signal<const ClientId&, const v1::Location* /* before */> moved;

 private:
  void set(const ClientId& client, const v1::Location* location);

  Runtime& runtime_;
  const Users& users_;
  const SessionTable& sessions_;
  std::map<ClientId, v1::Location> locations_;
  absl::flat_hash_map<std::uint32_t, absl::flat_hash_set<ClientId>> by_area_;
};

}  // namespace tocsin::control
