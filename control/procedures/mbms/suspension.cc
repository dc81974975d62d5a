#include "control/procedures/mbms/suspension.h"

namespace tocsin::control {
namespace {

std::string cell_of(const v1::Location* location) {
  return location == nullptr ? "" : location->cell();
}

std::set<std::string> suspended_cells(const Bearer& bearer) {
  return {bearer.record.suspended_cells().begin(), bearer.record.suspended_cells().end()};
}

}  // namespace

Suspension::Suspension(Runtime& runtime, const SessionTable& sessions, Locations& locations,
                       Bearers& bearers, ListeningTable& listening_table)
    : runtime_(runtime),
      sessions_(sessions),
      locations_(locations),
      bearers_(bearers),
      listening_table_(listening_table) {
  listening_table.changed.connect(
      [this](const ClientId& client, const Bearer& bearer, bool listening) {
        const std::string cell = cell_of(locations_.find(client));
        if (listening) {
          add(bearer, client, cell);
        } else {
          remove(bearer, client);
        }
        if (started_) carry_over(bearer);
      });
  locations.moved.connect([this](const ClientId& client, const v1::Location* /*before*/) {
    for (const Bearer::Id id : listening_table_.of(client).bearers) {
      add(bearers_[id], client, cell_of(locations_.find(client)));
      carry_over(bearers_[id]);
    }
  });
  bearers.up.connect([this](const Bearer& bearer, const v1::BearerConfiguration* before) {
    if (before != nullptr) return;
    for (const auto& [name, cell] : watches_[bearer.id].cells) {
      for (const ClientId& reporter : cell.reporters) instruct(bearer, reporter, name, true);
    }
  });
  bearers.removing.connect([this](const Bearer& bearer) { watches_.erase(bearer.id); });
}

absl::Status Suspension::report(const v1::ReportSuspensionRequest& request) {
  TRY_VALUE(client, sessions_.resolve_client(request.user_id(), request.client_id()));
  TRY_VALUE(tmgi, parse_tmgi("tmgi", request.tmgi()));
  const Bearer* bearer = bearers_.find(tmgi);
  if (bearer == nullptr) return not_found("no active bearer has the TMGI {}", tmgi.to_string());
  Watch& watch = watches_[bearer->id];
  const std::string cell = cell_of(locations_.find(client));
  std::set<std::string> suspended = suspended_cells(*bearer);
  // What was only assumed gives way to any report.
  if (std::exchange(watch.carried_over, false)) suspended.clear();
  std::erase_if(suspended, [&](const std::string& other) {
    return other == cell || !watch.cells.contains(other);
  });
  if (request.suspended()) suspended.insert(cell);
  bearers_.set_suspended_cells(*bearer, suspended);
  carry_over(*bearer);
  return absl::OkStatus();
}

std::size_t Suspension::reporter_count(const Bearer& bearer) const {
  std::size_t count = 0;
  if (const auto found = watches_.find(bearer.id); found != watches_.end()) {
    for (const auto& [name, cell] : found->second.cells) count += cell.reporters.size();
  }
  return count;
}

void Suspension::add(const Bearer& bearer, const ClientId& client, const std::string& name) {
  Watch& watch = watches_[bearer.id];
  if (const auto found = watch.cell_of.find(client); found != watch.cell_of.end()) {
    if (found->second == name) return;
    remove(bearer, client);
  }
  watch.cell_of[client] = name;
  Cell& cell = watch.cells[name];
  if (cell.reporters.size() >= kReportersPerCell) {
    cell.others.insert(client);
    return;
  }
  cell.reporters.insert(client);
  instruct(bearer, client, name, true);
}

void Suspension::remove(const Bearer& bearer, const ClientId& client) {
  Watch& watch = watches_[bearer.id];
  const std::string name = std::move(watch.cell_of.extract(client).mapped());
  Cell& cell = watch.cells.at(name);
  if (cell.others.erase(client) != 0) return;
  cell.reporters.erase(client);
  instruct(bearer, client, name, false);
  if (!cell.others.empty()) {
    instruct(bearer, *cell.others.begin(), name, true);
    cell.reporters.insert(cell.others.extract(cell.others.begin()));
  }
  if (cell.reporters.empty()) watch.cells.erase(name);
}

// A cell with no listener cannot report resumption. If no other has reported suspension, the
// bearer is assumed to be suspended in one that has listeners, whose reporters can then say.
void Suspension::carry_over(const Bearer& bearer) {
  Watch& watch = watches_[bearer.id];
  if (!bearer.suspended() || bearer.closing || watch.cells.empty()) return;
  std::set<std::string> suspended = suspended_cells(bearer);
  std::erase_if(suspended, [&](const std::string& name) { return !watch.cells.contains(name); });
  if (!suspended.empty()) return bearers_.set_suspended_cells(bearer, suspended);
  const auto& [name, cell] = *watch.cells.begin();
  watch.carried_over = true;
  bearers_.set_suspended_cells(bearer, {name});
  for (const ClientId& reporter : cell.reporters) instruct(bearer, reporter, name, true);
}

void Suspension::instruct(const Bearer& bearer, const ClientId& client, const std::string& cell,
                          bool enabled) {
  if (!bearer.tmgi || bearer.closing) return;
  v1::SuspensionReporting& event = *runtime_.events.publish(client).mutable_suspension_reporting();
  event.set_tmgi(bearer.tmgi->to_string());
  event.set_enabled(enabled);
  event.set_suspended(contains(bearer.record.suspended_cells(), cell));
}

}  // namespace tocsin::control
