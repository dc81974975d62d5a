#include "control/procedures/peers/shared_bearers.h"

#include "control/base/qci.h"

namespace tocsin::control {

SharedBearers::SharedBearers(Runtime& runtime, const DynamicBearerOptions& options,
                             const Groups& groups, Mbms& mbms, Links& links)
    : runtime_(runtime),
      options_(options),
      groups_(groups),
      mbms_(mbms),
      links_(links),
      to_offer_(runtime.scheduler, std::bind_front(&SharedBearers::offer, this)),
      to_respond_(runtime.scheduler, std::bind_front(&SharedBearers::respond, this)) {
  mbms.bearers.up.connect(
      [this](const Bearer& bearer, const v1::BearerConfiguration* /*before*/) { review(bearer); });
  mbms.bearers.going_down.connect(
      [this](const Bearer& bearer, bool /*audible*/) { review(bearer); });
  mbms.subchannel_mapper.changed.connect([this](CallId /*call*/, const Bearer& bearer) {
    for (const std::uint32_t area : bearer.areas()) {
      if (responses_.contains(area)) to_respond_.add(area);
    }
  });
  links.added.connect([this](Link& /*link*/) { start(); });
  links.changed.connect([this](Link& /*link*/) { mbms_.dynamic_bearers.decide_all(); });
  links.on(PeerRecord::kOfferedBearer,
           [this](Link& /*link*/, const PeerRecord& peer_record, bool /*stands*/) {
             borrow(peer_record.offered_bearer().configuration().tmgi());
             return absl::OkStatus();
           });

  mbms.dynamic_bearers.counted.connect(std::bind_front(&SharedBearers::publish_presence, this));
  links.on(PeerRecord::kPresence, [this](Link& link, const PeerRecord& peer_record, bool stands) {
    const v1::Presence& published = peer_record.presence();
    TRY(check_range("service_area", published.service_area(), 0, 65535));
    const std::tuple key(&link, published.group_id(), published.service_area());
    const std::uint32_t now =
        stands && link.peer().bearers ? std::min(published.client_count(), kMaxMembers) : 0;
    const std::uint32_t before = std::exchange(presences_[key], now);
    if (now == 0) presences_.erase(key);
    mbms_.dynamic_bearers.count_elsewhere(GroupId(published.group_id()), published.service_area(),
                                          static_cast<int>(now - before));
    return absl::OkStatus();
  });
  mbms.dynamic_bearers.borrow = std::bind_front(&SharedBearers::discover, this);
  links.on(PeerRecord::kDiscoverBearerRequest,
           [this](Link& /*link*/, const PeerRecord& peer_record, bool /*stands*/) {
             TRY(check_range("service_area", peer_record.discover_bearer_request().service_area(),
                             0, 65535));
             to_respond_.add(peer_record.discover_bearer_request().service_area());
             return absl::OkStatus();
           });
  links.on(
      PeerRecord::kDiscoverBearerResponse,
      [this](Link& /*link*/, const PeerRecord& peer_record, bool /*stands*/) {
        TRY(check_range("service_area", peer_record.discover_bearer_response().service_area(), 0,
                        65535));
        mbms_.dynamic_bearers.decide_soon(peer_record.discover_bearer_response().service_area());
        return absl::OkStatus();
      });
}

void SharedBearers::start() {
  for (const auto& [name, bearer] : mbms_.bearers.all()) review(bearer);
}

Link* SharedBearers::lender_of(const Bearer& bearer) const {
  Link* owner = links_.find(bearer.record.owner_id());
  const bool lends = owner != nullptr && bearer.tmgi && !bearer.record.private_duplicate() &&
                     owner->lends_bearers() &&
                     owner->heard(PeerRecord::kOfferedBearer, bearer.tmgi->to_string()) != nullptr;
  return lends ? owner : nullptr;
}

// A bearer that this server borrows is passed on, for the clients of peers that have no link to its
// owner: they must have it announced, and report on it.
void SharedBearers::offer(const std::string& tmgi) {
  const Bearer* bearer = mbms_.bearers.find(*Tmgi::parse(tmgi));
  Publication::PeerRecords records;
  if (bearer != nullptr && (!bearer->borrowed() || lender_of(*bearer) != nullptr)) {
    PeerRecord peer_record;
    v1::OfferedBearer& offered = *peer_record.mutable_offered_bearer();
    v1::BearerConfiguration& configuration = *offered.mutable_configuration() =
        bearer->configuration();
    configuration.set_tmgi(tmgi);
    configuration.clear_mb2u();
    configuration.clear_bmsc();
    configuration.clear_arp_priority();
    if (!bearer->frequencies.empty())
      configuration.mutable_frequencies()->Assign(bearer->frequencies.begin(),
                                                  bearer->frequencies.end());
    offered.set_owner_id(bearer->borrowed() ? bearer->record.owner_id()
                                            : runtime_.ownership.self());
    offered.set_dynamic(bearer->record.dynamic());
    offered.set_private_duplicate(bearer->record.private_duplicate());
    for (auto& [id, link] : links_.all()) {
      if (link.peer().bearers && id != offered.owner_id()) records.emplace_back(&link, peer_record);
    }
  }
  offers_.set(tmgi, std::move(records));
}

// The owner's own word goes before what another has passed on.
void SharedBearers::borrow(const std::string& tmgi) {
  const std::optional<Tmgi> parsed = Tmgi::parse(tmgi);
  if (!parsed || parsed->to_string() != tmgi) return;
  const v1::OfferedBearer* chosen = nullptr;
  for (const auto& [id, link] : links_.all()) {
    const PeerRecord* heard =
        link.peer().bearers ? link.heard(PeerRecord::kOfferedBearer, tmgi) : nullptr;
    if (heard == nullptr || heard->offered_bearer().owner_id() == runtime_.ownership.self())
      continue;
    if (chosen == nullptr || heard->offered_bearer().owner_id() == id)
      chosen = &heard->offered_bearer();
  }
  const bool borrowed = chosen != nullptr && mbms_.bearers.borrow(*chosen).ok();
  const Bearer* bearer = mbms_.bearers.find(*parsed);
  if (bearer == nullptr || !bearer->borrowed()) return;
  if (!borrowed) return mbms_.bearers.erase(*bearer);
  review(*bearer);
  lender_changed(tmgi);
}

void SharedBearers::publish_presence(const GroupId& group, std::uint32_t area,
                                     std::uint32_t clients) {
  // By the directory, since a mirror may be gone before its last client is uncounted.
  const Group* mirror = groups_.find(group.str());
  Link* host = mirror == nullptr ? links_.home_of(group.str())
                                 : links_.find(mirror->configuration.host_id());
  if (host == nullptr || !host->peer().bearers) return;
  PeerRecord peer_record;
  peer_record.mutable_presence()->set_group_id(group.str());
  peer_record.mutable_presence()->set_service_area(area);
  peer_record.mutable_presence()->set_client_count(clients);
  clients != 0 ? host->publish(std::move(peer_record)) : host->withdraw(key_of(peer_record));
}

// Returns whether another server has a bearer for the area, or may yet set one up.
bool SharedBearers::discover(std::uint32_t area, bool wanted, bool able) {
  std::vector<Link*> candidates;
  bool passed_on = false;
  for (const Bearer* bearer : mbms_.bearers.serving(area)) {
    if (!bearer->borrowed() || !bearer->record.dynamic() || bearer->record.private_duplicate())
      continue;
    // Of two that were set up while a link was down, that of the lower ID stays.
    if (mbms_.dynamic_bearers.holds(area) && bearer->record.owner_id() > runtime_.ownership.self())
      continue;
    Link* lender = lender_of(*bearer);
    passed_on |= lender == nullptr;
    if (lender != nullptr) candidates.push_back(lender);
  }
  std::ranges::sort(candidates, {}, &Link::id);
  for (auto& [id, link] : links_.all()) {
    const bool goes_first = id < runtime_.ownership.self() && !mbms_.dynamic_bearers.holds(area);
    if (link.lends_bearers() && !passed_on && (!able || goes_first)) candidates.push_back(&link);
  }
  PeerRecord request;
  request.mutable_discover_bearer_request()->set_service_area(area);
  request.mutable_discover_bearer_request()->set_bits_per_second(
      default_call_configuration(v1::SERVICE_MCPTT).bits_per_second());
  request.mutable_discover_bearer_request()->set_qci(options_.qci);
  Publication::PeerRecords records;
  bool covered = false;
  for (auto next = candidates.begin(); wanted && !covered && next != candidates.end(); ++next) {
    records.emplace_back(*next, request);
    const PeerRecord* response = (*next)->heard(PeerRecord::kDiscoverBearerResponse, area);
    covered = response == nullptr || response->discover_bearer_response().covered();
  }
  requests_.set(area, std::move(records));
  return covered || passed_on;
}

void SharedBearers::respond(std::uint32_t area) {
  std::vector<std::pair<Link*, const v1::DiscoverBearerRequest*>> askers;
  for (auto& [id, link] : links_.all()) {
    if (const PeerRecord* heard = link.heard(PeerRecord::kDiscoverBearerRequest, area))
      askers.emplace_back(&link, &heard->discover_bearer_request());
  }
  const bool covered = mbms_.dynamic_bearers.set_asked(
      area,
      std::ranges::any_of(askers, [](const auto& asker) { return asker.first->peer().bearers; }));
  Publication::PeerRecords records;
  for (const auto& [link, request] : askers) {
    v1::DiscoverBearerResponse& response =
        *records.emplace_back(link, PeerRecord()).second.mutable_discover_bearer_response();
    response.set_service_area(area);
    response.set_covered(covered && link->peer().bearers);
    for (const Bearer* bearer :
         response.covered() ? mbms_.bearers.serving(area) : std::vector<const Bearer*>()) {
      if (!bearer->borrowed() && !bearer->record.private_duplicate() && bearer->can_carry_calls() &&
          !bearer->configuration().signalling() && check_qci(request->qci()).ok() &&
          provides(bearer->configuration().qci(), request->qci()) &&
          mbms_.subchannel_mapper.has_room(*bearer, request->bits_per_second()))
        response.add_tmgis(bearer->tmgi->to_string());
    }
  }
  responses_.set(area, std::move(records));
}

void SharedBearers::review(const Bearer& bearer) {
  if (links_.all().empty()) return;
  if (bearer.tmgi) to_offer_.add(bearer.tmgi->to_string());
  for (const std::uint32_t area : bearer.areas()) {
    if (responses_.contains(area)) to_respond_.add(area);
  }
}

}  // namespace tocsin::control
