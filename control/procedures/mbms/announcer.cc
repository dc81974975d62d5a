#include "control/procedures/mbms/announcer.h"

namespace tocsin::control {

using engine::Stream;

Announcer::Announcer(Runtime& runtime, SessionTable& sessions, Locations& locations,
                     Bearers& bearers, ListeningTable& listening_table)
    : runtime_(runtime),
      sessions_(sessions),
      locations_(locations),
      bearers_(bearers),
      listening_table_(listening_table),
      repeat_(runtime.scheduler) {
  bearers.up.connect(std::bind_front(&Announcer::bearer_up, this));
  bearers.going_down.connect([this](const Bearer& bearer, bool /*audible*/) {
    withdraw(bearer, clients_of(bearer, bearer.areas()));
    broadcast(bearer, false);
    unacknowledged_.erase(bearer.id);
  });
  locations.moved.connect(std::bind_front(&Announcer::follow, this));
  sessions.negotiated.connect([this](const Session& session) {
    for (const Bearer* bearer : bearers_of(session.client)) announce(*bearer, {session.client});
  });
  listening_table.reported.connect(
      [this](const ClientId& client, const Bearer& bearer, v1::ListeningStatus status) {
        unacknowledged_[bearer.id].erase(client);
        if (status != v1::LISTENING_STATUS_LISTENING) propose_neighbors(client, bearer);
      });
}

void Announcer::start() {
  started_ = true;
  repeat();
}

absl::StatusOr<v1::ListAnnouncementsResponse> Announcer::list(
    const v1::ListAnnouncementsRequest& request) const {
  TRY_VALUE(client, sessions_.resolve_client(request.user_id(), request.client_id()));
  v1::ListAnnouncementsResponse response;
  for (const Bearer* bearer : bearers_of(client)) {
    *response.add_announcements() = announcement_of(*bearer, terms_of(client), bearers_.local());
  }
  return response;
}

absl::Status Announcer::acknowledge(const v1::AcknowledgeAnnouncementRequest& request) {
  TRY_VALUE(client, sessions_.resolve_client(request.user_id(), request.client_id()));
  TRY_VALUE(tmgi, parse_tmgi("tmgi", request.tmgi()));
  const Bearer* bearer = bearers_.find(tmgi);
  if (bearer == nullptr) return not_found("no active bearer has the TMGI {}", tmgi.to_string());
  unacknowledged_[bearer->id].erase(client);
  return absl::OkStatus();
}

std::size_t Announcer::unacknowledged(const Bearer& bearer) const {
  const auto found = unacknowledged_.find(bearer.id);
  return found == unacknowledged_.end() ? 0 : found->second.size();
}

// Those of the client's areas and those that it hears, or all for a client that is nowhere.
Announcer::BearerList Announcer::bearers_at(const v1::Location* location,
                                            const Listener& listener) const {
  BearerList found;
  const auto add = [&](const Bearer& bearer) {
    if (bearer.tmgi && found.size() < kMaxAnnouncements && !contains(found, &bearer))
      found.push_back(&bearer);
  };
  for (const Bearer::Id id : listener.bearers) add(bearers_[id]);
  if (location != nullptr) {
    for (const Bearer* bearer : bearers_.serving(location->service_areas())) add(*bearer);
    return found;
  }
  for (auto it = bearers_.all().begin();
       it != bearers_.all().end() && found.size() < kMaxAnnouncements; ++it) {
    if (!it->second.record.dynamic()) add(it->second);
  }
  return found;
}

Recipients Announcer::clients_of(const Bearer& bearer, const ServiceAreas& areas) const {
  Recipients clients = locations_.in(areas);
  clients.insert(clients.end(), listening_table_.of(bearer).begin(),
                 listening_table_.of(bearer).end());
  if (contains(bearers_at(nullptr, {}), &bearer)) {
    for (const auto& [id, session] : sessions_.all()) {
      if (locations_.find(session.client) == nullptr) clients.push_back(session.client);
    }
  }
  std::ranges::sort(clients);
  clients.erase(std::unique(clients.begin(), clients.end()), clients.end());
  return clients;
}

// A client's own numbering, which is that of every call that it gets by a bearer.
// The newest session has the last word.
MediaTerms Announcer::terms_of(const ClientId& client) const {
  MediaTerms terms;
  for (const SessionId id : sessions_.of(client.user)) {
    if (sessions_[id].client != client) continue;
    const v1::Session& session = sessions_[id].view();
    terms.service = session.service();
    terms.protected_media = session.protected_media();
    for (const Stream stream : engine::kMediaStreams) {
      if (has_stream(session, stream))
        terms.formats[stream] = &stream_of(session, stream).formats();
    }
  }
  return terms;
}

void Announcer::bearer_up(const Bearer& bearer, const v1::BearerConfiguration* before) {
  if (!started_) return;
  const Recipients clients = clients_of(bearer, bearer.areas());
  if (before != nullptr) {
    Recipients outside;
    std::ranges::set_difference(locations_.in(before->service_areas()), clients,
                                std::back_inserter(outside));
    withdraw(bearer, std::move(outside));
  }
  announce(bearer, clients);
  broadcast(bearer, !bearer.configuration().standby());
}

// 5.2.7.1: a newcomer to an area is told of its bearers at once.
void Announcer::follow(const ClientId& client, const v1::Location* before) {
  const v1::Location* now = locations_.find(client);
  if (!started_) return;
  if (now == nullptr) {
    for (auto& [id, clients] : unacknowledged_) clients.erase(client);
    return;
  }
  const BearerList known = before == nullptr && sessions_.of(client.user).empty()
                               ? BearerList()
                               : bearers_at(before, listening_table_.of(client));
  const BearerList wanted = bearers_of(client);
  for (const Bearer* bearer : known) {
    if (!contains(wanted, bearer)) withdraw(*bearer, {client});
  }
  for (const Bearer* bearer : wanted) {
    if (!contains(known, bearer)) announce(*bearer, {client});
  }
}

// 10.7.3.6 step 3.
void Announcer::propose_neighbors(const ClientId& client, const Bearer& losing) {
  ServiceAreas around = losing.areas();
  around.MergeFrom(losing.configuration().neighbor_service_areas());
  std::size_t proposed = 0;
  for (const Bearer* bearer : bearers_.serving(around)) {
    if (bearer == &losing || !bearer->can_carry_calls() ||
        contains(listening_table_.of(client).bearers, bearer->id))
      continue;
    if (++proposed <= kMaxProposals) announce(*bearer, {client}, true);
  }
}

// One event for all who have the same formats.
void Announcer::announce(const Bearer& bearer, const Recipients& clients, bool proposed) {
  std::map<std::string, Recipients> by_formats;
  for (const ClientId& client : clients) {
    const MediaTerms terms = terms_of(client);
    std::string signature = fmt::format("{} {}", name_of(terms.service), terms.protected_media);
    for (const Formats* formats : terms.formats) {
      for (const v1::MediaFormat& format : *formats) signature += format.SerializeAsString();
    }
    by_formats[signature].push_back(client);
    if (bearer.configuration().request_acknowledgement() && !proposed)
      unacknowledged_[bearer.id].try_emplace(client, 1);
  }
  for (auto& [signature, alike] : by_formats) {
    v1::Announcement announcement =
        announcement_of(bearer, terms_of(alike.front()), bearers_.local());
    v1::BearerAnnounced& event =
        *runtime_.events.publish(std::move(alike)).mutable_bearer_announced();
    *event.mutable_announcement() = std::move(announcement);
    event.set_proposed(proposed);
  }
}

void Announcer::withdraw(const Bearer& bearer, Recipients clients) {
  if (clients.empty()) return;
  for (const ClientId& client : clients) unacknowledged_[bearer.id].erase(client);
  runtime_.events.publish(std::move(clients))
      .mutable_bearer_withdrawn()
      ->set_tmgi(bearer.tmgi->to_string());
}

// 10.7.3.5.2 steps 4 and 8.
void Announcer::broadcast(const Bearer& bearer, bool monitor) {
  if (bearer.borrowed() || bearer.configuration().signalling()) return;
  for (const Bearer* carrier : bearers_.serving(bearer.areas())) {
    if (carrier->borrowed() || !carrier->configuration().signalling() ||
        !carrier->can_carry_calls())
      continue;
    runtime_.engine.send(
        0, engine::SendOnBearer{carrier->path_to(carrier->multicast.port, bearers_.local()),
                                carrier->key, announcement_message_of(bearer, monitor)});
  }
}

void Announcer::repeat() {
  for (auto& [id, clients] : unacknowledged_) {
    Recipients due;
    for (auto& [client, sends] : clients) {
      if (sends < kRepetition.sends) due.push_back(client);
      sends = std::min<std::uint8_t>(sends + 1, kRepetition.sends);
    }
    if (!due.empty()) announce(bearers_[id], due);
  }
  for (const auto& [name, bearer] : bearers_.all()) {
    if (bearer.tmgi) broadcast(bearer, !bearer.configuration().standby());
  }
  repeat_.start(kRepetition.interval, [this] { repeat(); });
}

}  // namespace tocsin::control
