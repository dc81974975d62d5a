#include "control/procedures/mbms/bearers.h"

#include "control/base/log.h"
#include "control/base/stable_hash.h"

namespace tocsin::control {
namespace {

constexpr std::uint16_t kDefaultPort = 40000;

std::string key_of(const Bearer& bearer) { return "bearer/" + bearer.name(); }

// Both ranges are for use inside one organization (RFC 2365, RFC 4291).
IpAddress default_group(std::size_t number, bool v4) {
  return *IpAddress::parse(v4 ? fmt::format("239.192.{}.{}", number >> 8, number & 0xff)
                              : fmt::format("ff15::{:x}", number));
}

}  // namespace

absl::Status Bearers::restore() {
  TRY(supply_.restore());
  return runtime_.journal.load<stored::Bearer>("bearer/", [this](stored::Bearer record) {
    TRY(at("the stored bearer " + record.configuration().name(),
           normalized(record.configuration(), local_).status()));
    Bearer& bearer = insert(std::move(record));
    if (bearer.record.has_key()) bearer.key = keys_.use(bearer.record.key());
    activate(bearer, nullptr);
    return absl::OkStatus();
  });
}

absl::Status Bearers::start(const std::vector<v1::BearerConfiguration>& configured) {
  for (auto next = bearers_.begin(); next != bearers_.end();) {
    const Bearer& bearer = next++->second;
    const auto is_same = [&](const v1::BearerConfiguration& one) {
      return one.name() == bearer.name();
    };
    if (bearer.record.configured() && std::ranges::none_of(configured, is_same)) erase(bearer);
  }
  for (const v1::BearerConfiguration& configuration : configured) {
    TRY(at("bearer " + configuration.name(), put(configuration, Mode::kConfigured).status()));
  }
  supply_.start(*this);
  return absl::OkStatus();
}

absl::StatusOr<v1::BearerConfiguration> Bearers::check(const v1::BearerConfiguration& given,
                                                       Mode mode) const {
  TRY_VALUE(configuration, normalized(given, local_));
  const std::string& name = configuration.name();
  const Bearer* existing = find(name);
  if (!runtime_.ownership.roles().bearer)
    return not_now("this server has no bearers: it lacks the bearer role");
  if (name.starts_with(kDynamicPrefix) != (mode >= Mode::kDynamic) ||
      name.starts_with(kBorrowedPrefix)) {
    return invalid(
        "names that begin with \"{}\" or \"{}\" are for the bearers that the server sets up",
        kDynamicPrefix, kBorrowedPrefix);
  }
  if (existing == nullptr && mode == Mode::kUpdate) return not_found("there is no bearer {}", name);
  if (existing == nullptr && bearers_.size() >= kMaxBearers)
    return exhausted("there are {} bearers, which is the limit", kMaxBearers);
  TRY(check_among_others(configuration, existing));
  if (existing != nullptr && mode == Mode::kCreate &&
      !equal(configuration, existing->configuration())) {
    return already_exists("bearer {} exists, with other settings", name);
  }
  if (configuration.tmgi().empty()) TRY(supply_.check(request_for(configuration)));
  return configuration;
}

absl::Status Bearers::check_among_others(v1::BearerConfiguration& configuration,
                                         const Bearer* existing) const {
  const std::optional<Tmgi> tmgi = Tmgi::parse(configuration.tmgi());
  if (const Bearer* other = tmgi ? find(*tmgi) : nullptr; other != nullptr && other != existing) {
    return already_exists("{} is the TMGI of bearer {}", configuration.tmgi(), other->name());
  }
  if (configuration.multicast().empty() && existing != nullptr)
    configuration.set_multicast(existing->multicast.to_string());
  // Servers begin at different places, so that their bearers seldom share an address.
  const std::string& server = runtime_.ownership.self();
  const std::size_t first =
      server.empty() ? 1 : stable_hash(server) % (65536 - kMaxBearers - 1) + 1;
  for (std::size_t number = first; configuration.multicast().empty(); ++number) {
    const IpAddress group = default_group(number, local_.v4.has_value());
    if (!by_group_.contains(group))
      configuration.set_multicast(Endpoint{group, kDefaultPort}.to_string());
  }
  const auto other = by_group_.find(Endpoint::parse(configuration.multicast())->ip);
  if (other == by_group_.end() || other->second == existing) return absl::OkStatus();
  return already_exists("{} is the multicast address of bearer {}", other->first.to_string(),
                        other->second->name());
}

absl::StatusOr<const Bearer*> Bearers::put(const v1::BearerConfiguration& given, Mode mode) {
  TRY_VALUE(configuration, check(given, mode));
  stored::Bearer record;
  std::optional<v1::BearerConfiguration> before;
  if (const auto found = bearers_.find(configuration.name()); found != bearers_.end()) {
    Bearer& old = found->second;
    if (equal(configuration, old.configuration())) return &old;
    if (configuration.tmgi() != old.configuration().tmgi()) {
      take_down(old, true);
      if (!old.by_hand()) supply_.release(old.name());
    }
    index(old, false);
    record = old.record;
    if (old.tmgi) before = old.configuration();
  }
  *record.mutable_configuration() = std::move(configuration);
  record.set_dynamic(mode >= Mode::kDynamic);
  record.set_private_duplicate(mode == Mode::kPrivate);
  if (mode == Mode::kConfigured) record.set_configured(true);
  Bearer& bearer = insert(std::move(record));
  activate(bearer, before ? &*before : nullptr);
  store(bearer);
  notify(bearer, bearer.state());
  return &bearer;
}

absl::Status Bearers::borrow(const v1::OfferedBearer& offer) {
  stored::Bearer record;
  v1::BearerConfiguration given = offer.configuration();
  given.set_name(fmt::format("{}{}", kBorrowedPrefix, given.tmgi()));
  given.clear_mb2u();
  TRY_VALUE(configuration, normalized(std::move(given), local_));
  TRY_VALUE(owner, canonical_uri("owner_id", offer.owner_id()));
  if (configuration.tmgi().empty() || configuration.multicast().empty())
    return invalid("it lacks its TMGI or its address");
  const Bearer* old = find(*Tmgi::parse(configuration.tmgi()));
  if (old != nullptr && !old->borrowed())
    return already_exists("it has the TMGI of bearer {}", old->name());
  if (old == nullptr) TRY(check_count("bearers", bearers_.size() + 1, 2 * kMaxBearers));
  if (old != nullptr) record = old->record;
  *record.mutable_configuration() = std::move(configuration);
  record.set_owner_id(owner);
  record.set_dynamic(offer.dynamic());
  record.set_private_duplicate(offer.private_duplicate());
  if (old != nullptr && equal(record, old->record)) return absl::OkStatus();
  const std::optional<v1::BearerConfiguration> before =
      old == nullptr ? std::nullopt : std::optional(old->configuration());
  if (old != nullptr) index(*old, false);
  Bearer& bearer = insert(std::move(record));
  activate(bearer, before ? &*before : nullptr);
  notify(bearer, bearer.state());
  return absl::OkStatus();
}

absl::Status Bearers::remove(const v1::DeleteBearerRequest& request) {
  const absl::StatusOr<const Bearer*> bearer = own(request.bearer());
  if (absl::IsNotFound(bearer.status()) && request.allow_missing()) return absl::OkStatus();
  TRY(bearer);
  erase(**bearer);
  return absl::OkStatus();
}

void Bearers::erase(const Bearer& bearer) {
  const auto entry = bearers_.find(bearer.name());
  notify(bearer, v1::BEARER_STATE_UNSPECIFIED);
  take_down(entry->second, true);
  removing(bearer);
  if (!bearer.by_hand()) supply_.release(bearer.name());
  index(bearer, false);
  by_id_.erase(bearer.id);
  if (!bearer.borrowed()) runtime_.journal.erase(key_of(bearer));
  bearers_.erase(entry);
}

void Bearers::set_key(const Bearer& bearer, const v1::SrtcpKey* key) {
  Bearer& kept = *by_id_.at(bearer.id);
  kept.record.clear_key();
  if (key != nullptr) *kept.record.mutable_key() = *key;
  kept.key = key == nullptr ? nullptr : keys_.use(*key);
  store(kept);
  if (kept.tmgi) up(kept, &kept.configuration());
}

void Bearers::set_suspended_cells(const Bearer& bearer, const std::set<std::string>& cells) {
  Bearer& kept = *by_id_.at(bearer.id);
  if (std::ranges::equal(cells, kept.record.suspended_cells())) return;
  const bool was_suspended = kept.suspended();
  kept.record.mutable_suspended_cells()->Assign(cells.begin(), cells.end());
  if (kept.suspended() != was_suspended) {
    suspension_changed(kept);
    notify(kept, kept.state());
  }
  store(kept);
}

const Bearer* Bearers::find(const std::string& name) const {
  const auto found = bearers_.find(name);
  return found == bearers_.end() ? nullptr : &found->second;
}

const Bearer* Bearers::find(const Tmgi& tmgi) const {
  const auto found = by_tmgi_.find(tmgi);
  return found == by_tmgi_.end() ? nullptr : found->second;
}

const Bearer* Bearers::awaiting(const Tmgi& tmgi) const {
  const std::string text = tmgi.to_string();
  for (const auto& [name, bearer] : bearers_) {
    if (bearer.record.tmgi() == text) return &bearer;
  }
  return nullptr;
}

absl::StatusOr<const Bearer*> Bearers::known(const std::string& text) const {
  const Bearer* bearer = find(text);
  if (const std::optional<Tmgi> tmgi = Tmgi::parse(text); tmgi && bearer == nullptr)
    bearer = find(*tmgi);
  if (bearer == nullptr) return not_found("there is no bearer {}", excerpt(text));
  return bearer;
}

absl::StatusOr<const Bearer*> Bearers::own(const std::string& text) const {
  TRY_VALUE(bearer, known(text));
  if (bearer->borrowed())
    return not_now("bearer {} belongs to {}", bearer->name(), bearer->record.owner_id());
  return bearer;
}

std::vector<const Bearer*> Bearers::serving(const ServiceAreas& areas) const {
  std::set<Bearer::Id> ids;
  for (const std::uint32_t area : areas) {
    const auto found = by_area_.find(area);
    if (found != by_area_.end()) ids.insert(found->second.begin(), found->second.end());
  }
  std::vector<const Bearer*> bearers;
  bearers.reserve(ids.size());
  for (const Bearer::Id id : ids) bearers.push_back(by_id_.at(id));
  return bearers;
}

void Bearers::bearer_up(const std::string& name, const mb2c::ActiveBearer& active) {
  Bearer& bearer = bearers_.at(name);
  if (const Bearer* other = find(active.tmgi); other != nullptr && other != &bearer) {
    return bearer_down(name, fmt::format("the BM-SC gave it the TMGI of bearer {}", other->name()));
  }
  if (!local_.towards(active.mb2u.ip) || local_.owns(active.mb2u)) {
    return bearer_down(name,
                       fmt::format("the server cannot send to {}, which the BM-SC gave for MB2-U",
                                   active.mb2u.to_string()));
  }
  if (bearer.tmgi && bearer.tmgi != active.tmgi) take_down(bearer, false);
  const bool was_up = bearer.tmgi.has_value();
  if (was_up && bearer.tunnel == active.mb2u && bearer.frequencies == active.frequencies) return;
  // Suspension was of the old TMGI.
  if (bearer.record.tmgi() != active.tmgi.to_string()) bearer.record.clear_suspended_cells();
  bearer.tmgi = active.tmgi;
  bearer.tunnel = active.mb2u;
  bearer.bmsc = active.bmsc;
  bearer.frequencies = active.frequencies;
  bearer.failure.clear();
  by_tmgi_[active.tmgi] = &bearer;
  spdlog::info("bearer {} is up, as {}", name, active.tmgi.to_string());
  up(bearer, was_up ? &bearer.configuration() : nullptr);
  bearer.record.set_tmgi(active.tmgi.to_string());
  store(bearer);
  notify(bearer, bearer.state());
}

void Bearers::bearer_down(const std::string& name, const std::string& reason) {
  Bearer& bearer = bearers_.at(name);
  if (!bearer.tmgi && bearer.failure == reason) return;
  spdlog::warn("bearer {} is down: {}", name, excerpt(reason));
  bearer.failure = reason;
  notify(bearer, v1::BEARER_STATE_FAILED);
  take_down(bearer, false);
  failed(bearer);
}

Bearer& Bearers::insert(stored::Bearer record) {
  const auto [entry, is_new] = bearers_.try_emplace(record.configuration().name());
  Bearer& bearer = entry->second;
  if (is_new) bearer.id = Bearer::Id{++last_id_};
  bearer.record = std::move(record);
  bearer.multicast = *Endpoint::parse(bearer.configuration().multicast());
  by_id_[bearer.id] = &bearer;
  index(bearer, true);
  return bearer;
}

void Bearers::index(const Bearer& bearer, bool present) {
  if (!bearer.borrowed()) by_group_[bearer.multicast.ip] = &bearer;
  for (const std::uint32_t area : bearer.areas()) by_area_[area].insert(bearer.id);
  if (present) return;
  if (!bearer.borrowed()) by_group_.erase(bearer.multicast.ip);
  for (const std::uint32_t area : bearer.areas()) by_area_[area].erase(bearer.id);
}

// Brings a bearer up as far as the server alone can.
void Bearers::activate(Bearer& bearer, const v1::BearerConfiguration* before) {
  if (bearer.by_hand()) {
    bearer.tmgi = Tmgi::parse(bearer.configuration().tmgi());
    bearer.tunnel = Endpoint::parse(bearer.configuration().mb2u());
    bearer.failure.clear();
    by_tmgi_[*bearer.tmgi] = &bearer;
  } else {
    supply_.want(bearer.name(), request_for(bearer.configuration()));
  }
  if (bearer.tmgi) up(bearer, before);
  if (bearer.by_hand()) bearer.record.set_tmgi(bearer.configuration().tmgi());
}

void Bearers::take_down(Bearer& bearer, bool audible) {
  if (!bearer.tmgi) return;
  bearer.closing = true;
  going_down(bearer, audible);
  gone_down(bearer);
  bearer.closing = false;
  by_tmgi_.erase(*bearer.tmgi);
  bearer.tmgi.reset();
  bearer.tunnel.reset();
  bearer.bmsc.clear();
  bearer.frequencies.clear();
  bearer.record.clear_tmgi();
  bearer.record.clear_suspended_cells();
  store(bearer);
}

void Bearers::notify(const Bearer& bearer, v1::BearerState state) {
  v1::BearerChanged& event = *runtime_.events.publish().mutable_bearer_changed();
  event.set_name(bearer.name());
  if (bearer.tmgi) event.set_tmgi(bearer.tmgi->to_string());
  event.set_state(state);
  event.set_failure(bearer.failure);
}

void Bearers::store(const Bearer& bearer) {
  if (!bearer.borrowed()) runtime_.journal.put(key_of(bearer), bearer.record);
}

}  // namespace tocsin::control
