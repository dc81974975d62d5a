#include "control/aliases/automation.h"

#include "control/aliases/schedule.h"

namespace tocsin::control {

AliasAutomation::AliasAutomation(Runtime& runtime, Clients& clients, Locations& locations,
                                 Aliases& aliases, Activations& activations)
    : runtime_(runtime),
      clients_(clients),
      locations_(locations),
      aliases_(aliases),
      activations_(activations) {
  aliases.changed.connect([this](const Alias& alias) {
    areas_.erase(alias.id.str());
    if (alias.configuration.automatic() && alias.activation_area)
      areas_.put(alias.id.str(), *alias.activation_area);
    follow_schedule(alias);
  });
  aliases.removing.connect([this](const Alias& alias) {
    areas_.erase(alias.id.str());
    watches_.erase(alias.id);
  });
  locations.moved.connect(std::bind_front(&AliasAutomation::follow_client, this));
  clients.activated.connect([this](const ClientId& client) {
    for (const AliasId& id : aliases_.open_to(client.user))
      activate_soon(aliases_[id], client.user, "it logged on");
  });
  clients.logged_off.connect([this](const ClientId& gone, const std::string& /*reason*/) {
    if (clients_.any_logged_on(gone.user)) return;
    for (const AliasId& id : aliases_.open_to(gone.user)) watches_.at(id).delays.erase(gone.user);
  });
}

// A report that cannot be compared with an area, such as one with no fix, is not a way out of it.
void AliasAutomation::follow_client(const ClientId& client, const v1::Location* before) {
  const v1::Location* now = locations_.find(client);
  auto known = inside_.extract(client);
  if (now == nullptr) return;
  std::set<AliasId> inside = known ? std::move(known.mapped()) : std::set<AliasId>();
  std::erase_if(inside, [&](const AliasId& id) {
    return !watches_.contains(id) || !aliases_[id].activation_area ||
           aliases_[id].activation_area->excludes_all({now});
  });
  for (const std::string& name : areas_.containing(*now)) {
    const Alias& alias = aliases_[AliasId(name)];
    if (alias.admits(client.user) && inside.insert(alias.id).second &&
        (before == nullptr || !alias.activation_area->contains(*before)))
      activate_soon(alias, client.user, "it entered the alias's area");
  }
  if (!inside.empty()) inside_[client] = std::move(inside);
}

void AliasAutomation::follow_schedule(const Alias& alias) {
  Watch& watch = watches_.try_emplace(alias.id, runtime_.scheduler).first->second;
  const ScheduleState state =
      state_of(alias.configuration.schedule(), runtime_.scheduler.wall_clock());
  watch.next_change.stop();
  if (state.next_change)
    watch.next_change.start(std::min<Duration>(*state.next_change, kLongestWait),
                            [this, &alias] { follow_schedule(alias); });
  if (std::exchange(watch.open, state.open) == state.open || !started_) return;
  activations_.review(alias);
  for (const std::string& text : alias.configuration.user_ids()) {
    const UserId user(text);
    if (state.open && (clients_.any_logged_on(user) || !locations_.of({user}).empty()))
      activate_soon(alias, user, "its period has begun");
  }
}

// Where the conditions do not hold, or the alias is full, nothing happens (10.13.8 step 3).
void AliasAutomation::activate_soon(const Alias& alias, const UserId& user,
                                    const std::string& reason) {
  const v1::Alias& configuration = alias.configuration;
  if (!started_ || !configuration.automatic() || !alias.admits(user)) return;
  const auto activate = [this, &alias, user, reason] {
    if (alias.configuration.automatic())
      activations_.add(alias, user, alias.configuration.automatic_take_over(), reason)
          .IgnoreError();
  };
  if (configuration.automatic_delay_seconds() == 0) return activate();
  std::map<UserId, Timer>& delays = watches_.at(alias.id).delays;
  delays.try_emplace(user, runtime_.scheduler)
      .first->second.start(std::chrono::seconds(configuration.automatic_delay_seconds()),
                           [&delays, user, activate] {
                             activate();
                             delays.erase(user);
                           });
}

}  // namespace tocsin::control
