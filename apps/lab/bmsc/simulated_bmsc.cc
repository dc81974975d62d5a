#include "apps/lab/bmsc/simulated_bmsc.h"

#include <algorithm>
#include <utility>

namespace tocsin::lab {

using namespace mb2c;

ActionAnswer SimulatedBmsc::answer(const std::string& server, const ActionRequest& request) {
  ActionAnswer answer{.restart_counter = restart_counter()};
  if (!servers_.contains(server) && servers_.size() >= kMaxServers) {
    answer.result_code = 5012;  // DIAMETER_UNABLE_TO_COMPLY
    return answer;
  }
  std::optional<std::uint32_t>& counter = servers_[server];
  if (request.restart_counter > counter) {
    if (counter) {
      for (const Tmgi& tmgi : tmgis_of(server)) forget(tmgi);
    }
    counter = request.restart_counter;
  }
  if (request.deallocation) answer.deallocations = deallocate(server, *request.deallocation);
  if (request.allocation) answer.allocation = allocate(server, *request.allocation);
  for (const BearerOrder& order : request.bearers) {
    answer.bearers.push_back(order.kind == BearerOrder::Kind::kStart ? start(server, order)
                                                                     : change(server, order));
  }
  return answer;
}

bool SimulatedBmsc::expire(Tmgi tmgi) {
  const auto found = grants_.find(tmgi);
  if (found == grants_.end()) return false;
  const std::string server = found->second.server;
  forget(tmgi);
  notify(server, {.expired = {tmgi}});
  return true;
}

bool SimulatedBmsc::terminate(const Tmgi& tmgi) {
  const auto found = grants_.find(tmgi);
  if (found == grants_.end()) return false;
  Grant& grant = found->second;
  if (!grant.bearer) return false;
  const BearerEvent event{tmgi, grant.bearer->flow, bearer_event::kTerminated};
  end_bearer(grant);
  notify(grant.server, {.events = {event}});
  return true;
}

bool SimulatedBmsc::suspend(const Tmgi& tmgi, bool suspended) {
  const auto found = grants_.find(tmgi);
  if (found == grants_.end()) return false;
  std::optional<Bearer>& bearer = found->second.bearer;
  if (!bearer) return false;
  bearer->suspended = suspended;
  host_.bearer_changed(*bearer);
  return true;
}

void SimulatedBmsc::restart() {
  for (const Tmgi& tmgi : tmgis()) forget(tmgi);
  granted_ = 0;  // so old TMGIs are given out again, as by a BM-SC that has really forgotten
  ++settings_.restart_counter;
  for (const auto& [server, counter] : std::exchange(servers_, {})) notify(server, {});
}

std::vector<Tmgi> SimulatedBmsc::tmgis() const {
  std::vector<Tmgi> all;
  all.reserve(grants_.size());
  for (const auto& [tmgi, grant] : grants_) all.push_back(tmgi);
  return all;
}

std::vector<SimulatedBmsc::Bearer> SimulatedBmsc::bearers() const {
  std::vector<Bearer> all;
  for (const auto& entry : grants_) {
    if (const std::optional<Bearer>& bearer = entry.second.bearer) all.push_back(*bearer);
  }
  return all;
}

const SimulatedBmsc::Bearer* SimulatedBmsc::bearer_at(const Endpoint& mb2u) const {
  const auto found = tunnels_.find(mb2u);
  if (found == tunnels_.end()) return nullptr;
  const std::optional<Bearer>& bearer = grants_.at(found->second).bearer;
  return bearer ? &*bearer : nullptr;
}

AllocationResponse SimulatedBmsc::allocate(const std::string& server, const Allocation& request) {
  if (refusal_ == Refusal::kTmgis) return {.result = allocation_result::kResourcesExceeded};
  AllocationResponse response{.result = 0};
  for (const Tmgi& tmgi : request.refresh) {
    if (Grant* held = find(server, tmgi)) {
      renew(tmgi, *held);
      response.tmgis.push_back(tmgi);
    } else {
      response.result |= allocation_result::kUnknownTmgi;
    }
  }
  for (std::uint32_t i = 0; i < request.count; ++i) {
    const auto tmgi = grant(server);
    if (!tmgi) {
      response.result |= allocation_result::kTooManyTmgis;
      break;
    }
    response.tmgis.push_back(*tmgi);
  }
  if (!response.tmgis.empty()) response.lifetime = settings_.lifetime;
  if (!response.tmgis.empty() || response.result == 0) response.result |= kSuccess;
  return response;
}

std::vector<DeallocationResponse> SimulatedBmsc::deallocate(const std::string& server,
                                                            std::vector<Tmgi> tmgis) {
  if (tmgis.empty()) tmgis = tmgis_of(server);
  std::vector<DeallocationResponse> responses;
  for (const Tmgi& tmgi : tmgis) {
    if (find(server, tmgi) == nullptr) {
      responses.push_back({tmgi, deallocation_result::kUnknownTmgi});
    } else if (refusal_ == Refusal::kDeallocations) {
      responses.push_back({tmgi, deallocation_result::kSystemError});
    } else {
      forget(tmgi);
      responses.push_back({tmgi});
    }
  }
  return responses;
}

BearerResponse SimulatedBmsc::start(const std::string& server, const BearerOrder& order) {
  const auto refused = [&](std::uint32_t why) {
    return BearerResponse{.tmgi = order.tmgi, .result = why};
  };
  if (!order.qos || order.service_areas.empty()) return refused(bearer_result::kInvalidCombination);
  if (!covers(order.service_areas)) return refused(bearer_result::kUnknownArea);
  if (refusal_ == Refusal::kBearers) return refused(bearer_result::kResourcesExceeded);
  const std::optional<Tmgi> tmgi = order.tmgi ? order.tmgi : grant(server);
  if (!tmgi) return refused(bearer_result::kResourcesExceeded);
  Grant* held = find(server, *tmgi);
  if (held == nullptr) return refused(bearer_result::kUnknownTmgi);
  if (held->bearer) return refused(bearer_result::kOverlappingArea);
  const std::optional<Endpoint> tunnel = host_.open_tunnel();
  if (!tunnel) {
    if (!order.tmgi) forget(*tmgi);
    return refused(bearer_result::kResourcesExceeded);
  }

  tunnels_[*tunnel] = *tmgi;
  Bearer& bearer =
      held->bearer.emplace(Bearer{*tmgi, FlowId{++last_flow_}, *order.qos, order.service_areas,
                                  *tunnel, settings_.activation_time == Duration{}});
  host_.bearer_changed(bearer);
  if (!bearer.started) {
    held->activation.start(settings_.activation_time, [this, server, &bearer] {
      bearer.started = true;
      host_.bearer_changed(bearer);
      notify(server, {.events = {{bearer.tmgi, bearer.flow, bearer_event::kActivated}}});
    });
  }
  return {.tmgi = tmgi,
          .flow = bearer.flow,
          .lifetime = held->expires == kNever
                          ? kUnlimited
                          : std::chrono::ceil<Lifetime>(held->expires - scheduler_.now()),
          .addresses = {tunnel->ip},
          .port = tunnel->port,
          .frequencies = settings_.frequencies,
          .result = kSuccess | (bearer.started ? 0 : bearer_result::kInProgress)};
}

BearerResponse SimulatedBmsc::change(const std::string& server, const BearerOrder& order) {
  const auto respond = [&](std::uint32_t result) {
    return BearerResponse{.tmgi = order.tmgi, .flow = order.flow, .result = result};
  };
  if (!order.tmgi || !order.flow) return respond(bearer_result::kInvalidCombination);
  Grant* held = find(server, *order.tmgi);
  if (held == nullptr) return respond(bearer_result::kUnknownTmgi);
  std::optional<Bearer>& bearer = held->bearer;
  if (!bearer) return respond(bearer_result::kTmgiNotInUse);
  if (bearer->flow != order.flow) return respond(bearer_result::kUnknownFlow);
  if (order.kind == BearerOrder::Kind::kUpdate) return respond(update(*bearer, order));
  end_bearer(*held);
  return respond(kSuccess);
}

std::uint32_t SimulatedBmsc::update(Bearer& bearer, const BearerOrder& order) {
  if (!order.qos && order.service_areas.empty()) return bearer_result::kInvalidCombination;
  const Qos qos = order.qos.value_or(bearer.qos);
  if (qos.qci != bearer.qos.qci || qos.bits_per_second != bearer.qos.bits_per_second) {
    return bearer_result::kQosRejected;
  }
  if (!covers(order.service_areas)) return bearer_result::kUnknownArea;
  if (refusal_ == Refusal::kBearers) return bearer_result::kResourcesExceeded;
  bearer.qos = qos;
  if (!order.service_areas.empty()) bearer.service_areas = order.service_areas;
  host_.bearer_changed(bearer);
  return kSuccess;
}

std::optional<Tmgi> SimulatedBmsc::grant(const std::string& server) {
  if (grants_.size() >= settings_.max_tmgis) return std::nullopt;
  Tmgi tmgi;
  std::ranges::copy(settings_.plmn, tmgi.octets.begin() + 3);
  do {
    const std::uint32_t service_id = settings_.first_service_id + granted_++;
    tmgi.octets[0] = static_cast<std::uint8_t>(service_id >> 16);
    wire::store16(&tmgi.octets[1], service_id);
  } while (grants_.contains(tmgi));
  Grant& granted = grants_.try_emplace(tmgi, scheduler_).first->second;
  granted.server = server;
  renew(tmgi, granted);
  return tmgi;
}

void SimulatedBmsc::renew(const Tmgi& tmgi, Grant& grant) {
  if (settings_.lifetime == kUnlimited) return;
  grant.expires = scheduler_.now() + settings_.lifetime;
  grant.expiry.start(settings_.lifetime, [this, tmgi] { expire(tmgi); });
}

SimulatedBmsc::Grant* SimulatedBmsc::find(const std::string& server, const Tmgi& tmgi) {
  const auto found = grants_.find(tmgi);
  return found != grants_.end() && found->second.server == server ? &found->second : nullptr;
}

std::vector<Tmgi> SimulatedBmsc::tmgis_of(const std::string& server) const {
  std::vector<Tmgi> held = tmgis();
  std::erase_if(held, [&](const Tmgi& tmgi) { return grants_.at(tmgi).server != server; });
  return held;
}

bool SimulatedBmsc::covers(const std::vector<std::uint16_t>& areas) const {
  return settings_.service_areas.empty() || std::ranges::all_of(areas, [&](std::uint16_t area) {
           return std::ranges::count(settings_.service_areas, area) != 0;
         });
}

void SimulatedBmsc::end_bearer(Grant& grant) {
  grant.activation.stop();
  if (const auto bearer = std::exchange(grant.bearer, std::nullopt)) {
    tunnels_.erase(bearer->mb2u);
    host_.close_tunnel(bearer->mb2u);
  }
}

void SimulatedBmsc::forget(const Tmgi& tmgi) {
  if (auto entry = grants_.extract(tmgi)) end_bearer(entry.mapped());
}

void SimulatedBmsc::notify(const std::string& server, Notification notification) {
  notification.restart_counter = restart_counter();
  host_.notify(server, notification);
}

}  // namespace tocsin::lab
