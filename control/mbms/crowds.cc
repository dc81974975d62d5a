#include "control/mbms/crowds.h"

namespace tocsin::control {
namespace {

std::string name_for(std::uint32_t area) {
  return fmt::format("{}{}", Bearers::kDynamicPrefix, area);
}

}  // namespace

Crowds::Crowds(Runtime& runtime, const CrowdOptions& options, Affiliations& affiliations,
               Locations& locations, Bearers& bearers)
    : runtime_(runtime),
      options_(options),
      affiliations_(affiliations),
      locations_(locations),
      bearers_(bearers),
      decide_(runtime.scheduler) {
  bearers.up.connect([this](const Bearer& bearer, const v1::BearerConfiguration* before) {
    decide_soon(bearer.areas());
    if (before != nullptr) decide_soon(before->service_areas());
  });
  bearers.removing.connect([this](const Bearer& bearer) {
    if (bearer.record.dynamic()) holds_.erase(bearer.areas()[0]);
    undecided_.merge(waiting_);
    decide_soon(bearer.areas());
  });
  bearers.failed.connect([this](const Bearer& bearer) { decide_soon(bearer.areas()); });
  if (options.threshold == 0) return;
  locations.moved.connect(
      [this](const ClientId& client, const v1::Location* /*before*/) { recount(client); });
  affiliations.changed.connect(
      [this](const UserId& user, const Affiliation& /*affiliation*/, bool /*affiliated*/) {
        for (const ClientId& client : locations_.located_clients_of(user)) recount(client);
      });
}

void Crowds::start() {
  for (const auto& [name, bearer] : bearers_.all()) {
    if (!bearer.record.dynamic()) continue;
    holds_.try_emplace(bearer.areas()[0], runtime_.scheduler);
    decide_soon(bearer.areas());
  }
}

void Crowds::recount(const ClientId& client) {
  Presence now;
  if (const v1::Location* location = locations_.find(client)) now.areas = location->service_areas();
  for (const Affiliation& affiliation : affiliations_.of(client.user)) {
    const bool applies = affiliation.client.empty() || affiliation.client == client.name;
    if (applies && affiliation.service != v1::SERVICE_MCDATA) now.groups.insert(affiliation.group);
  }
  count(now, 1);
  if (const auto before = presences_.extract(client)) count(before.mapped(), -1);
  if (!now.areas.empty() && !now.groups.empty()) presences_.emplace(client, std::move(now));
}

void Crowds::count(const Presence& presence, int change) {
  for (const std::uint32_t id : presence.areas) {
    Area& area = areas_[id];
    for (const GroupId& group : presence.groups) {
      std::uint32_t& clients = area.clients[group];
      const std::uint32_t crossed = change > 0 ? ++clients : clients--;
      if (crossed == options_.threshold) area.crowds += change;
      if (crossed == options_.release_threshold) area.lingering += change;
      if (clients == 0) area.clients.erase(group);
    }
  }
  decide_soon(presence.areas);
}

void Crowds::decide_soon(const ServiceAreas& areas) {
  undecided_.insert(areas.begin(), areas.end());
  if (decide_.running() || undecided_.empty()) return;
  decide_.start({}, [this] {
    for (const std::uint32_t area : std::exchange(undecided_, {})) decide(area);
  });
}

void Crowds::decide(std::uint32_t id) {
  const Area& area = areas_[id];
  v1::BearerConfiguration configuration;
  configuration.set_name(name_for(id));
  configuration.add_service_areas(id);
  const bool covered = std::ranges::any_of(
      bearers_.serving(configuration.service_areas()), [](const Bearer* bearer) {
        return !bearer->record.dynamic() && !bearer->configuration().signalling() &&
               !bearer->configuration().standby() && bearer->state() != v1::BEARER_STATE_FAILED;
      });
  const auto hold = holds_.find(id);
  if (hold == holds_.end()) {
    if (area.crowds == 0 || covered) return;
    if (holds_.size() >= options_.max_bearers) {
      waiting_.insert(id);
      return;
    }
    configuration.set_qci(options_.qci);
    configuration.set_bits_per_second(options_.bits_per_second);
    // It is refused where no BM-SC serves the area, and the crowd then stays on unicast.
    if (bearers_.put(configuration, Bearers::Mode::kDynamic).ok())
      holds_.try_emplace(id, runtime_.scheduler);
  } else if (area.lingering != 0 && !covered) {
    hold->second.stop();
  } else if (!hold->second.running()) {
    hold->second.start(options_.hold, [this, id] { bearers_.erase(*bearers_.find(name_for(id))); });
  }
}

}  // namespace tocsin::control
