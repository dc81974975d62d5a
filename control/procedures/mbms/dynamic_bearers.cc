#include "control/procedures/mbms/dynamic_bearers.h"

namespace tocsin::control {
namespace {

std::string name_for(std::uint32_t area) {
  return fmt::format("{}{}", Bearers::kDynamicPrefix, area);
}

bool is_dynamic(const Bearer& bearer) {
  return bearer.record.dynamic() && !bearer.borrowed() && !bearer.record.private_duplicate();
}

}  // namespace

DynamicBearers::DynamicBearers(Runtime& runtime, const DynamicBearerOptions& options,
                               Affiliations& affiliations, Locations& locations, Bearers& bearers)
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
    if (is_dynamic(bearer)) holds_.erase(bearer.areas()[0]);
    undecided_.merge(waiting_);
    decide_soon(bearer.areas());
  });
  bearers.failed.connect([this](const Bearer& bearer) { decide_soon(bearer.areas()); });
  if (options.threshold == 0 && runtime.ownership.self().empty()) return;
  locations.moved.connect(
      [this](const ClientId& client, const v1::Location* /*before*/) { recount(client); });
  affiliations.changed.connect(
      [this](const UserId& user, const Affiliation& /*affiliation*/, bool /*affiliated*/) {
        for (const ClientId& client : locations_.located_clients_of(user)) recount(client);
      });
}

void DynamicBearers::start() {
  for (const auto& [name, bearer] : bearers_.all()) {
    if (!is_dynamic(bearer)) continue;
    holds_.try_emplace(bearer.areas()[0], runtime_.scheduler);
    decide_soon(bearer.areas());
  }
}

void DynamicBearers::recount(const ClientId& client) {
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

void DynamicBearers::count(const Presence& presence, int change) {
  for (const std::uint32_t area : presence.areas) {
    for (const GroupId& group : presence.groups) count(group, area, change, true);
  }
}

void DynamicBearers::count(const GroupId& group, std::uint32_t id, int change, bool own) {
  Area& area = areas_[id];
  Count& clients = area.clients[group];
  const std::uint32_t before = std::exchange(clients.all, clients.all + change);
  const auto crossing = [&](std::uint32_t threshold) {
    return options_.threshold == 0 ? 0 : (clients.all >= threshold) - (before >= threshold);
  };
  area.crowded += crossing(options_.threshold);
  area.lingering += crossing(options_.release_threshold);
  if (own) counted(group, id, clients.own += change);
  if (clients.all == 0) area.clients.erase(group);
  decide_soon(id);
}

bool DynamicBearers::set_asked(std::uint32_t area, bool asked) {
  if (std::exchange(areas_[area].asked, asked) != asked) decide_soon(area);
  return holds(area) || is_covered(area, true) ||
         (holds_.size() < options_.max_bearers && is_able(area));
}

void DynamicBearers::decide_all() {
  for (const auto& [id, area] : areas_) decide_soon(id);
}

void DynamicBearers::decide_soon(const ServiceAreas& areas) {
  for (const std::uint32_t area : areas) decide_soon(area);
}

void DynamicBearers::decide_soon(std::uint32_t area) {
  undecided_.insert(area);
  if (decide_.running()) return;
  decide_.start({}, [this] {
    for (const std::uint32_t undecided : std::exchange(undecided_, {})) decide(undecided);
  });
}

v1::BearerConfiguration DynamicBearers::configuration_for(std::uint32_t area) const {
  v1::BearerConfiguration configuration;
  configuration.set_name(name_for(area));
  configuration.add_service_areas(area);
  configuration.set_qci(options_.qci);
  configuration.set_bits_per_second(options_.bits_per_second);
  return configuration;
}

bool DynamicBearers::is_covered(std::uint32_t area, bool by_own) const {
  return std::ranges::any_of(bearers_.serving(area), [&](const Bearer* bearer) {
    return !bearer->record.dynamic() && !(by_own && bearer->borrowed()) &&
           !bearer->configuration().signalling() && !bearer->configuration().standby() &&
           bearer->state() != v1::BEARER_STATE_FAILED;
  });
}

void DynamicBearers::decide(std::uint32_t id) {
  Area& area = areas_[id];
  const auto hold = holds_.find(id);
  const bool has_one = hold != holds_.end();
  area.wanted = (area.crowded != 0 || ((area.wanted || has_one) && area.lingering != 0)) &&
                !is_covered(id, false);
  const bool borrowed = borrow(id, area.wanted, area.wanted && is_able(id));
  const bool needed = (area.wanted && !borrowed) || (area.asked && !is_covered(id, true));
  if (has_one && needed) {
    hold->second.stop();
  } else if (has_one && !hold->second.running()) {
    hold->second.start(options_.hold, [this, id] { bearers_.erase(*bearers_.find(name_for(id))); });
  } else if (!has_one && needed && holds_.size() >= options_.max_bearers) {
    waiting_.insert(id);
  } else if (!has_one && needed &&
             bearers_.put(configuration_for(id), Bearers::Mode::kDynamic).ok()) {
    // It is refused where no BM-SC serves the area, and the crowd then stays on unicast.
    holds_.try_emplace(id, runtime_.scheduler);
  }
}

}  // namespace tocsin::control
