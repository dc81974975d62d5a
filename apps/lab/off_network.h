// Emergency alerts between handsets that have no network (TS 23.280 10.10.2.2). It has no clock and
// no socket. The messages are the lab's own, as RTCP APP packets named "TCSO": those of TS 24.379
// clause 15 are not implemented.
#pragma once

#include <map>
#include <set>

#include "apps/lab/udp.h"
#include "engine/wire/rtcp_app.h"
#include "tocsin/v1/alerts.pb.h"
#include "tocsin/v1/groups.pb.h"

namespace tocsin::lab {

class OffNetworkAlerts {
 public:
  static constexpr std::uint16_t kPort = 8809;
  // An alert is announced this often, for late joiners, and forgotten after three that are missed.
  static constexpr Duration kInterval = std::chrono::seconds(10);
  static constexpr std::size_t kMaxAlerts = 256;

  // The group has its off-network data (table A.4-3).
  OffNetworkAlerts(std::string user, const v1::Group& group);

  void raise(Time now, const std::string& organization, const v1::Location& location);
  void cancel();
  void receive(Time now, Bytes datagram);
  void tick(Time now);
  // What is to be sent to the group's multicast address.
  std::vector<Datagram> take_outgoing() { return std::exchange(outgoing_, {}); }

  // Those who have answered this handset's alert, or its cancellation.
  const std::set<std::string>& responders() const { return responders_; }
  // Of others, by user.
  std::map<std::string, v1::Alert> alerts() const;

 private:
  enum class Type : std::uint8_t { kAlert, kAlertResponse, kCancel, kCancelResponse };

  wire::AppMessage begin(Type type, const std::string& alerting_user) const;
  void send(const wire::AppMessage& message) {
    outgoing_.emplace_back(message.bytes().begin(), message.bytes().end());
  }

  std::string user_;
  std::string group_;
  std::uint32_t layer2_group_;
  std::optional<v1::Alert> own_;
  Time announce_at_ = kNever;
  std::set<std::string> responders_;
  std::map<std::string, std::pair<v1::Alert, Time>> heard_;
  std::vector<Datagram> outgoing_;
};

}  // namespace tocsin::lab
