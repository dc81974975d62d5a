#include "control/procedures/aliases/automation.h"

#include "control/procedures/aliases/schedule.h"
#include "records.pb.h"

namespace tocsin::control {
namespace {

std::string awaited_key(const AliasId& alias, const UserId& user) {
  return fmt::format("awaited-activation/{} {}", alias, user);
}

}  // namespace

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
    for (const auto& [user, timer] : watches_.at(alias.id).delays)
      runtime_.journal.erase(awaited_key(alias.id, user));
    watches_.erase(alias.id);
  });
  locations.moved.connect(std::bind_front(&AliasAutomation::follow_client, this));
  clients.activated.connect([this](const ClientId& client) {
    for (const AliasId& id : aliases_.open_to(client.user))
      activate_soon(aliases_[id], client.user, "it logged on");
  });
  clients.logged_off.connect([this](const ClientId& gone, const std::string& /*reason*/) {
    if (clients_.any_logged_on(gone.user)) return;
    for (const AliasId& id : aliases_.open_to(gone.user)) stop_awaiting(id, gone.user);
  });
}

absl::Status AliasAutomation::start() {
  started_ = true;
  return runtime_.journal.load<stored::AwaitedActivation>(
      "awaited-activation/", [this](const stored::AwaitedActivation& record) {
        TRY_VALUE(alias, aliases_.known(record.alias_id()));
        // Bounded, in case the clock has been set back.
        const Duration longest =
            std::chrono::seconds(alias->configuration.automatic_delay_seconds());
        const auto left = time_of(record.due_time()) - runtime_.scheduler.wall_clock();
        await(*alias, UserId(record.user_id()), record.reason(),
              std::clamp<Duration>(left, {}, longest));
        return absl::OkStatus();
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

void AliasAutomation::activate_soon(const Alias& alias, const UserId& user,
                                    const std::string& reason) {
  if (!started_ || !alias.configuration.automatic() || !alias.admits(user)) return;
  const std::chrono::seconds delay(alias.configuration.automatic_delay_seconds());
  if (delay.count() == 0) return activate(alias, user, reason);
  stored::AwaitedActivation record;
  record.set_alias_id(alias.id.str());
  record.set_user_id(user.str());
  record.set_reason(reason);
  set_time(*record.mutable_due_time(), runtime_.scheduler.wall_clock() + delay);
  runtime_.journal.put(awaited_key(alias.id, user), record);
  await(alias, user, reason, delay);
}

// Where the conditions do not hold, or the alias is full, nothing happens (10.13.8 step 3).
void AliasAutomation::activate(const Alias& alias, const UserId& user, const std::string& reason) {
  if (alias.configuration.automatic() && alias.admits(user))
    activations_.add(alias, user, alias.configuration.automatic_take_over(), reason).IgnoreError();
}

void AliasAutomation::await(const Alias& alias, const UserId& user, const std::string& reason,
                            Duration delay) {
  Timer& timer = watches_.at(alias.id).delays.try_emplace(user, runtime_.scheduler).first->second;
  timer.start(delay, [this, &alias, user, reason] {
    activate(alias, user, reason);
    stop_awaiting(alias.id, user);
  });
}

void AliasAutomation::stop_awaiting(const AliasId& alias, const UserId& user) {
  if (watches_.at(alias).delays.erase(user) != 0) runtime_.journal.erase(awaited_key(alias, user));
}

}  // namespace tocsin::control
