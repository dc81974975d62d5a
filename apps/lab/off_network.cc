#include "apps/lab/off_network.h"

namespace tocsin::lab {
namespace {

constexpr std::string_view kOffNetworkName = "TCSO";

enum OffNetworkField : std::uint8_t {
  kGroupField,
  kSenderField,
  kAlertingUserField,
  kOrganizationField,
  kLocationField
};

}  // namespace

OffNetworkAlerts::OffNetworkAlerts(std::string user, const v1::Group& group)
    : user_(std::move(user)),
      group_(group.group_id()),
      layer2_group_(group.off_network().prose_layer2_group_id()) {}

void OffNetworkAlerts::raise(Time now, const std::string& organization,
                             const v1::Location& location) {
  own_.emplace().set_organization(organization);
  *own_->mutable_location() = location;
  responders_.clear();
  announce_at_ = now;
  tick(now);
}

void OffNetworkAlerts::cancel() {
  own_.reset();
  responders_.clear();
  announce_at_ = kNever;
  send(begin(Type::kCancel, user_));
}

void OffNetworkAlerts::receive(Time now, Bytes datagram) {
  const std::optional<wire::AppPacket> app = wire::parse_app_packet(datagram);
  if (!app || app->name != kOffNetworkName || raw(app->ssrc) != layer2_group_ ||
      app->text(kGroupField) != group_)
    return;
  const std::string sender(app->text(kSenderField));
  const Type type{app->subtype};
  if (sender == user_) return;
  if (type == Type::kAlert && (heard_.contains(sender) || heard_.size() < kMaxAlerts)) {
    if (!heard_.contains(sender))
      send(begin(Type::kAlertResponse, sender));  // only to the first (note 4)
    auto& [alert, heard_at] = heard_[sender];
    heard_at = now;
    alert.set_user_id(sender);
    alert.set_group_id(group_);
    alert.set_organization(std::string(app->text(kOrganizationField)));
    if (!alert.mutable_location()->ParseFromString(std::string(app->text(kLocationField))))
      alert.clear_location();
  } else if (type == Type::kCancel && heard_.erase(sender) != 0) {
    send(begin(Type::kCancelResponse, sender));
  } else if (type == (own_ ? Type::kAlertResponse : Type::kCancelResponse) &&
             app->text(kAlertingUserField) == user_) {
    responders_.insert(sender);
  }
}

void OffNetworkAlerts::tick(Time now) {
  std::erase_if(heard_,
                [&](const auto& entry) { return now - entry.second.second > 3 * kInterval; });
  if (!own_ || now < announce_at_) return;
  announce_at_ = now + kInterval;
  send(begin(Type::kAlert, user_)
           .add_text(kOrganizationField, own_->organization())
           .add_text(kLocationField, own_->location().SerializeAsString()));
}

std::map<std::string, v1::Alert> OffNetworkAlerts::alerts() const {
  std::map<std::string, v1::Alert> found;
  for (const auto& [user, entry] : heard_) found[user] = entry.first;
  return found;
}

// The ProSe layer-2 group ID stands where the SSRC would.
wire::AppMessage OffNetworkAlerts::begin(Type type, const std::string& alerting_user) const {
  return wire::AppMessage(kOffNetworkName, raw(type))
      .set_ssrc(Ssrc{layer2_group_})
      .add_text(kGroupField, group_)
      .add_text(kSenderField, user_)
      .add_text(kAlertingUserField, alerting_user);
}

}  // namespace tocsin::lab
