// A simulated handset. It knows the server only by the API and by UDP: it learns of bearers from
// announcements, and of subchannels from Map Group To Bearer.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <map>
#include <set>

#include "apps/lab/udp.h"
#include "control/api/client.h"
#include "control/sessions/formats.h"
#include "engine/wire/floor_message.h"
#include "tocsin/v1/events.pb.h"

namespace tocsin::lab {

using Clock = std::chrono::steady_clock;

struct HandsetOptions {
  std::string user;
  std::string group;
  IpAddress address;
  control::Formats formats = control::default_audio_formats();
  bool video = false;  // the formats are of an m=video line
  bool on_demand = false;
};

class Handset {
 public:
  // A bearer is still heard for this long after the handset has reported that it is losing it.
  static constexpr std::chrono::milliseconds kFade{500};

  struct Copies {
    std::uint32_t unicast = 0;
    std::uint32_t multicast = 0;
  };

  // Establishes a session, and affiliates to the group. The client outlives the handset.
  static absl::StatusOr<std::unique_ptr<Handset>> connect(const api::Client& api,
                                                          const HandsetOptions& options);

  const std::string& user() const { return options_.user; }
  std::uint64_t session() const { return session_; }

  absl::Status start_call();
  void send(wire::FloorType type) const;
  // Any thread may call it.
  void send_media(Bytes rtp) const { media_.send(server_media_, rtp); }
  // Reports its location, and which bearers it has gained or is losing.
  absl::Status move_to(const std::set<std::uint32_t>& areas);
  absl::Status report_suspension(const std::string& tmgi, bool suspended) const;

  absl::Status on_event(const v1::Event& event);
  void add_descriptors(std::vector<int>& descriptors) const;
  // Reads whatever waits on its sockets.
  absl::Status receive();

  bool in_call() const { return in_call_; }
  bool has_floor() const { return has_floor_; }
  bool hears(const std::string& tmgi) const {
    return tuned_.contains(tmgi) && !tuned_.at(tmgi).fades_at;
  }
  bool reports_on(const std::string& tmgi) const { return reporting_.contains(tmgi); }
  const std::set<std::uint32_t>& areas() const { return areas_; }
  // The answers to its own floor requests: Granted, Deny, Queue Position Info, Revoke.
  const std::vector<wire::FloorType>& answers() const { return answers_; }
  const std::string& talker() const { return talker_; }
  // By the packets' own bytes, so one that was altered is another packet.
  const absl::flat_hash_map<Datagram, Copies>& received() const { return received_; }
  const std::vector<Datagram>& unicast_in_order() const { return unicast_; }

 private:
  struct Tuned {
    std::map<std::uint16_t, Udp> sockets;
    std::optional<Clock::time_point> fades_at;
  };

  Handset(const api::Client& api, HandsetOptions options, Udp media, Udp floor);

  std::string offer() const;
  absl::Status retune();
  absl::Status tune(Tuned& tuned, const Endpoint& subchannel) const;
  absl::Status on_multicast(Tuned& tuned, Datagram datagram);
  void on_control(Bytes datagram);

  const api::Client& api_;
  HandsetOptions options_;
  Udp media_;
  Udp floor_;
  Endpoint server_media_;
  Endpoint server_floor_;
  std::uint64_t session_ = 0;
  Ssrc ssrc_{};

  std::set<std::uint32_t> areas_;
  std::map<std::string, v1::Announcement> announced_;  // by TMGI
  std::map<std::string, Tuned> tuned_;
  std::set<std::string> reporting_;

  bool in_call_ = false;
  bool has_floor_ = false;
  std::vector<wire::FloorType> answers_;
  std::string talker_;
  absl::flat_hash_map<Datagram, Copies> received_;
  std::vector<Datagram> unicast_;
};

}  // namespace tocsin::lab
