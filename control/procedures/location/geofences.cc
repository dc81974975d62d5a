#include "control/procedures/location/geofences.h"

namespace tocsin::control {

Geofences::Geofences(const Ownership& ownership, Groups& groups, Affiliations& affiliations,
                     Locations& locations)
    : ownership_(ownership), groups_(groups), affiliations_(affiliations), locations_(locations) {
  affiliations.add_condition(std::bind_front(&Geofences::check, this));
  groups.reconfigured.connect([this](const Group& group) {
    compile(group);
    if (!group.configuration.has_retention_area()) return;
    for (const auto users = affiliations_.users_of(group.id); const auto& [user, count] : users)
      review(user);
  });
  groups.removing.connect(
      [this](const Group& group, const std::string& /*reason*/) { fences_.erase(group.id); });
  locations.moved.connect(
      [this](const ClientId& client, const v1::Location* /*before*/) { review(client.user); });
}

void Geofences::restore() {
  for (const auto& [id, group] : groups_.all()) compile(group);
}

// The areas were checked when the group was.
void Geofences::compile(const Group& group) {
  const v1::Group& configuration = group.configuration;
  fences_.erase(group.id);
  if (configuration.has_affiliation_area())
    fences_[group.id].affiliation = Area::parse(configuration.affiliation_area()).value();
  if (configuration.has_retention_area())
    fences_[group.id].retention = Area::parse(configuration.retention_area()).value();
}

absl::Status Geofences::check(const ClientId& client, const Group& group) const {
  const auto found = fences_.find(group.id);
  // Only a user's own server knows where it is.
  if (found == fences_.end() || ownership_.is_foreign(client.user.str())) return absl::OkStatus();
  const Fence& fence = found->second;
  const auto is_inside = [&](const v1::Location* location) {
    return fence.affiliation->contains(*location);
  };
  if (has_left(client, fence) ||
      (fence.affiliation && std::ranges::none_of(locations_.of(client), is_inside))) {
    return not_now("{} has not reported a location within the area of {}", client.user, group.id);
  }
  return absl::OkStatus();
}

bool Geofences::has_left(const ClientId& client, const Fence& fence) const {
  return fence.retention && fence.retention->excludes_all(locations_.of(client));
}

void Geofences::review(const UserId& user) {
  if (fences_.empty()) return;
  affiliations_.remove_if(user, [&](const Affiliation& one) -> std::optional<std::string> {
    const auto found = fences_.find(one.group);
    if (found == fences_.end() || !has_left({user, one.client}, found->second)) return std::nullopt;
    return "it has left the group's area";
  });
}

}  // namespace tocsin::control
