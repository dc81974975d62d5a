#include "control/location/locations.h"

#include "control/location/area.h"

namespace tocsin::control {
namespace {

std::string location_key(const ClientId& client) { return "location/" + client.key(); }

}  // namespace

absl::Status normalize_areas(std::string_view field, ServiceAreas& areas, std::size_t most) {
  TRY(check_count(field, areas.size(), most));
  for (const std::uint32_t area : areas) TRY(check_range(field, area, 0, 65535));
  std::sort(areas.begin(), areas.end());
  areas.erase(std::unique(areas.begin(), areas.end()), areas.end());
  return absl::OkStatus();
}

bool overlap(const ServiceAreas& one, const ServiceAreas& other) {
  return std::any_of(one.begin(), one.end(), [&](std::uint32_t area) {
    return std::binary_search(other.begin(), other.end(), area);
  });
}

Locations::Locations(Runtime& runtime, const Users& users, Clients& clients,
                     const SessionTable& sessions)
    : runtime_(runtime), users_(users), sessions_(sessions) {
  clients.logged_off.connect([this](const ClientId& gone, const std::string& /*reason*/) {
    for (const ClientId& client : located_clients_of(gone.user)) {
      if (!gone.includes(client.name)) continue;
      runtime_.journal.erase(location_key(client));
      set(client, nullptr);
    }
  });
}

absl::Status Locations::restore() {
  return runtime_.journal.load<stored::Location>(
      "location/", [this](const stored::Location& record) {
        TRY_VALUE(user, users_.known(record.user_id()));
        set({user, record.client_id()}, &record.location());
        return absl::OkStatus();
      });
}

absl::Status Locations::report(const v1::ReportLocationRequest& request) {
  TRY_VALUE(client, sessions_.resolve_client(request.user_id(), request.client_id()));
  stored::Location record;
  v1::Location& location = *record.mutable_location() = request.location();
  TRY(normalize_areas("location.service_areas", *location.mutable_service_areas(), kMaxAreas));
  TRY(check_text("location.cell", location.cell(), 64));
  TRY(at("location.position", check_position(location.position())));
  location.DiscardUnknownFields();
  const v1::Location* before = find(client);
  if (before != nullptr && equal(*before, location)) return absl::OkStatus();
  if (before == nullptr && located_clients_of(client.user).size() >= kMaxClientsPerUser) {
    return exhausted("{} has locations for {} clients, which is the limit: log some off",
                     client.user, kMaxClientsPerUser);
  }
  record.set_user_id(client.user.str());
  record.set_client_id(client.name);
  runtime_.journal.put(location_key(client), record);
  set(client, &location);
  return absl::OkStatus();
}

const v1::Location* Locations::find(const ClientId& client) const {
  const auto found = locations_.find(client);
  return found == locations_.end() ? nullptr : &found->second;
}

std::vector<ClientId> Locations::located_clients_of(const UserId& user) const {
  std::vector<ClientId> clients;
  for (auto it = locations_.lower_bound({user}); it != locations_.end() && it->first.user == user;
       ++it) {
    clients.push_back(it->first);
  }
  return clients;
}

std::vector<ClientId> Locations::in(const ServiceAreas& areas) const {
  std::vector<ClientId> clients;
  for (const std::uint32_t area : areas) {
    const auto found = by_area_.find(area);
    if (found != by_area_.end())
      clients.insert(clients.end(), found->second.begin(), found->second.end());
  }
  std::ranges::sort(clients);
  clients.erase(std::unique(clients.begin(), clients.end()), clients.end());
  return clients;
}

void Locations::set(const ClientId& client, const v1::Location* location) {
  const auto before = locations_.extract(client);
  for (const std::uint32_t area : before ? before.mapped().service_areas() : ServiceAreas()) {
    by_area_[area].erase(client);
    if (by_area_[area].empty()) by_area_.erase(area);
  }
  if (location != nullptr) {
    locations_.emplace(client, *location);
    for (const std::uint32_t area : location->service_areas()) by_area_[area].insert(client);
  }
  moved(client, before ? &before.mapped() : nullptr);
}

}  // namespace tocsin::control
