#include "control/procedures/mbms/listening_table.h"

namespace tocsin::control {
namespace {

std::string listener_key(const ClientId& client) { return "listener/" + client.key(); }

}  // namespace

ListeningTable::ListeningTable(Runtime& runtime, const Users& users, Clients& clients,
                               SessionTable& sessions, Locations& locations, Bearers& bearers)
    : runtime_(runtime),
      users_(users),
      sessions_(sessions),
      locations_(locations),
      bearers_(bearers) {
  clients.logged_off.connect([this](const ClientId& gone, const std::string& /*reason*/) {
    for (auto next = remembered_.lower_bound({gone.user});
         next != remembered_.end() && next->first.user == gone.user;)
      next = remembered_.erase(next);
    for (const ClientId& client : listening_clients_of(gone.user)) {
      if (gone.includes(client.name)) set(client, {});
    }
  });
  // A handset that comes back with a new session may have restarted, and forgotten its bearers.
  sessions.releasing.connect([this](const Session& session) {
    const auto is_sibling = [&](SessionId id) { return sessions_[id].client == session.client; };
    if (!session.on_demand() && std::ranges::none_of(sessions_.of(session.client.user), is_sibling))
      set(session.client, {});
  });
  sessions.restarted.connect([this](const Session& session) { set(session.client, {}); });
  locations.moved.connect(std::bind_front(&ListeningTable::follow, this));
  bearers.gone_down.connect([this](const Bearer& bearer) { clear(bearer); });
  bearers.removing.connect([this](const Bearer& bearer) {
    clear(bearer);
    by_bearer_.erase(bearer.id);
  });
  bearers.up.connect([this](const Bearer& bearer, const v1::BearerConfiguration* before) {
    // What was stored is of the TMGI that the bearer had before the restart.
    if (before == nullptr && bearer.record.tmgi() != bearer.tmgi->to_string()) clear(bearer);
    // Once the other areas have heard of the bearer.
    if (awaited_.contains(bearer.name()))
      runtime_.scheduler.schedule({}, [this, name = bearer.name()] { reinstate(name); });
    if (before == nullptr) return;
    if (before->multicast() != bearer.configuration().multicast()) return clear(bearer);
    for (const ClientId& client : std::set(of(bearer))) {
      const v1::Location* location = locations_.find(client);
      const bool covered =
          location != nullptr && overlap(location->service_areas(), bearer.areas());
      const bool shrank =
          !std::includes(bearer.areas().begin(), bearer.areas().end(),
                         before->service_areas().begin(), before->service_areas().end());
      if (shrank && !covered)
        stop(client, [&](const Bearer& heard) { return heard.id == bearer.id; });
    }
  });
}

absl::Status ListeningTable::restore() {
  forget_.start(kBorrowedMemory, [this] {
    remembered_.clear();
    awaited_.clear();
  });
  return runtime_.journal.load<stored::Listener>(
      "listener/", [this](const stored::Listener& record) {
        TRY_VALUE(user, users_.known(record.user_id()));
        const ClientId client{user, record.client_id()};
        Listener& listener = listeners_[client] = {{}, record.multicast_only(), record.via_relay()};
        for (const std::string& name : record.bearer_names()) {
          if (name.starts_with(Bearers::kBorrowedPrefix)) {
            remembered_[client] = listener;
            awaited_[name].push_back(client);
            continue;
          }
          TRY_VALUE(bearer, bearers_.known(name));
          listener.bearers.push_back(bearer->id);
          by_bearer_[bearer->id].insert(client);
          changed(client, *bearer, true);
        }
        if (listener.bearers.empty()) {
          listeners_.erase(client);
          runtime_.journal.erase(listener_key(client));
        }
        return absl::OkStatus();
      });
}

absl::StatusOr<v1::ReportListeningResponse> ListeningTable::report(
    const v1::ReportListeningRequest& request) {
  TRY_VALUE(client, sessions_.resolve_client(request.user_id(), request.client_id()));
  TRY(check_count("bearers", request.bearers_size(), 2 * kMaxBearersPerClient));
  v1::ReportListeningResponse response;
  Listener after = of(client);
  after.via_relay = request.via_relay();
  if (request.has_unicast_listening()) after.multicast_only = !request.unicast_listening();
  std::vector<std::pair<const Bearer*, v1::ListeningStatus>> reports;
  for (const v1::ReportListeningRequest::Entry& entry : request.bearers()) {
    TRY_VALUE(tmgi, parse_tmgi("tmgi", entry.tmgi()));
    if (entry.status() == v1::LISTENING_STATUS_UNSPECIFIED ||
        !v1::ListeningStatus_IsValid(entry.status())) {
      return invalid("the entry for {} has no status", tmgi.to_string());
    }
    const bool listening = entry.status() == v1::LISTENING_STATUS_LISTENING;
    const Bearer* bearer = bearers_.find(tmgi);
    if (bearer == nullptr && listening) response.add_unknown_tmgis(tmgi.to_string());
    if (bearer == nullptr) bearer = bearers_.awaiting(tmgi);
    if (bearer == nullptr || (listening && !bearer->tmgi)) continue;
    if (!listening) std::erase(after.bearers, bearer->id);
    if (listening && !contains(after.bearers, bearer->id)) after.bearers.push_back(bearer->id);
    if (bearer->tmgi) reports.emplace_back(bearer, entry.status());
  }
  if (after.bearers.size() > kMaxBearersPerClient)
    return exhausted("a client listens to at most {} bearers", kMaxBearersPerClient);
  if (!after.bearers.empty() && !listeners_.contains(client) &&
      listening_clients_of(client.user).size() >= kMaxClientsPerUser) {
    return exhausted("{} listens at {} clients, which is the limit", client.user,
                     kMaxClientsPerUser);
  }
  set(client, after);
  for (const auto& [bearer, status] : reports) reported(client, *bearer, status);
  return response;
}

const Listener& ListeningTable::of(const ClientId& client) const {
  static const Listener kNone;
  const auto found = listeners_.find(client);
  return found == listeners_.end() ? kNone : found->second;
}

const std::set<ClientId>& ListeningTable::of(const Bearer& bearer) const {
  static const std::set<ClientId> kNone;
  const auto found = by_bearer_.find(bearer.id);
  return found == by_bearer_.end() ? kNone : found->second;
}

void ListeningTable::set(const ClientId& client, const Listener& after) {
  remembered_.erase(client);
  const Listener before = of(client);
  if (before == after || (before.bearers.empty() && after.bearers.empty())) return;
  if (after.bearers.empty()) {
    listeners_.erase(client);
    runtime_.journal.erase(listener_key(client));
  } else {
    listeners_[client] = after;
    stored::Listener record;
    record.set_user_id(client.user.str());
    record.set_client_id(client.name);
    for (const Bearer::Id id : after.bearers) record.add_bearer_names(bearers_[id].name());
    record.set_multicast_only(after.multicast_only);
    record.set_via_relay(after.via_relay);
    runtime_.journal.put(listener_key(client), record);
  }
  for (const Bearer::Id id : before.bearers) {
    if (contains(after.bearers, id)) continue;
    by_bearer_[id].erase(client);
    changed(client, bearers_[id], false);
  }
  for (const Bearer::Id id : after.bearers) {
    if (by_bearer_[id].insert(client).second || before.multicast_only != after.multicast_only)
      changed(client, bearers_[id], true);
  }
}

void ListeningTable::stop(const ClientId& client,
                          const std::function<bool(const Bearer&)>& applies) {
  Listener after = of(client);
  std::erase_if(after.bearers, [&](Bearer::Id id) { return applies(bearers_[id]); });
  set(client, after);
}

void ListeningTable::reinstate(const std::string& name) {
  const absl::StatusOr<const Bearer*> bearer = bearers_.known(name);
  if (!bearer.ok() || !awaited_.contains(name)) return;
  const auto waiting = awaited_.extract(name);
  for (const ClientId& client : waiting.mapped()) {
    auto memory = remembered_.extract(client);
    if (!memory) continue;
    Listener after = memory.mapped();
    after.bearers = of(client).bearers;
    after.bearers.push_back((*bearer)->id);
    set(client, after);
    remembered_.insert(std::move(memory));
  }
}

void ListeningTable::clear(const Bearer& bearer) {
  for (const ClientId& client : std::set(of(bearer)))
    stop(client, [&](const Bearer& heard) { return heard.id == bearer.id; });
}

// 10.7.3.7.2: one that has left a bearer's area no longer hears it, unless by a relay (10.7.3.7.3).
void ListeningTable::follow(const ClientId& client, const v1::Location* before) {
  const v1::Location* now = locations_.find(client);
  if (now == nullptr || of(client).via_relay) return;
  stop(client, [&](const Bearer& bearer) {
    const bool was_in = before != nullptr && overlap(before->service_areas(), bearer.areas());
    return !overlap(now->service_areas(), bearer.areas()) &&
           (was_in || !now->service_areas().empty());
  });
}

std::vector<ClientId> ListeningTable::listening_clients_of(const UserId& user) const {
  std::vector<ClientId> clients;
  for (auto it = listeners_.lower_bound({user}); it != listeners_.end() && it->first.user == user;
       ++it) {
    clients.push_back(it->first);
  }
  return clients;
}

}  // namespace tocsin::control
