#include "apps/lab/bmsc/lab_bmsc.h"

#include <fmt/format.h>

#include "control/base/errors.h"
#include "control/base/log.h"

namespace tocsin::lab {
namespace {

constexpr std::uint32_t kHeartbeatFeature = 1;

}  // namespace

LabBmsc::LabBmsc(SimulatedBmsc::Settings settings, control::Scheduler& scheduler, mb2c::Node& node,
                 Tunnels& tunnels)
    : node_(node), tunnels_(tunnels), logic_(std::move(settings), scheduler, *this) {
  node_.start(*this);
}

mb2c::Message LabBmsc::requested(mb2c::Message request, const std::string& neighbour) {
  if (silent_) return nullptr;
  const std::string server = mb2c::text_of(request.get(), mb2c::Avp::kOriginHost);
  const std::string realm = mb2c::text_of(request.get(), mb2c::Avp::kOriginRealm);
  const auto action = mb2c::decode_action_request(request.get());
  absl::Status fault = action.status();
  if (mb2c::header_of(request.get()).msg_code != raw(mb2c::Command::kGcsAction)) {
    fault = absl::UnimplementedError("a BM-SC takes only GCS-Action");
  }
  fault.Update(mb2c::check_identity("Origin-Host", server));
  fault.Update(mb2c::check_identity("Origin-Realm", realm));
  if (!routes_.contains(server) && routes_.size() >= SimulatedBmsc::kMaxServers) {
    fault.Update(control::exhausted("the limit is {} servers", SimulatedBmsc::kMaxServers));
  }
  if (!fault.ok()) return mb2c::refuse(std::move(request), fault);
  routes_[server] = {realm, neighbour};
  return mb2c::answer_action(std::move(request), logic_.answer(server, *action), kHeartbeatFeature);
}

std::optional<Endpoint> LabBmsc::open_tunnel() {
  const absl::StatusOr<Endpoint> tunnel = tunnels_.open();
  if (tunnel.ok()) return *tunnel;
  spdlog::error("{}", control::message_of(tunnel.status()));
  return std::nullopt;
}

void LabBmsc::close_tunnel(const Endpoint& tunnel) {
  spdlog::info("the bearer at {} has ended", tunnel.to_string());
  tunnels_.close(tunnel);
}

void LabBmsc::bearer_changed(const SimulatedBmsc::Bearer& bearer) {
  spdlog::info("bearer {} at {} is {} air in areas {}", bearer.tmgi.to_string(),
               bearer.mb2u.to_string(), bearer.on_air() ? "on" : "off",
               fmt::join(bearer.service_areas, ","));
  tunnels_.set_on_air(bearer.mb2u, bearer.on_air());
}

void LabBmsc::notify(const std::string& server, const mb2c::Notification& notification) {
  if (silent_) return;
  const Route& route = routes_.at(server);
  node_.send(mb2c::encode(notification, {server, route.realm}), route.neighbour, [](msg*) {});
}

}  // namespace tocsin::lab
