// Tells clients of the bearers that they may hear, by event and over signalling bearers
// (TS 23.280 10.7.2.1, 10.7.3.5, 10.7.3.6).
#pragma once

#include "control/procedures/mbms/announcement.h"
#include "control/procedures/mbms/listening_table.h"

namespace tocsin::control {

class Announcer {
 public:
  // A client that has not said where it is gets this many bearers, in the order of their names.
  static constexpr std::size_t kMaxAnnouncements = 64;
  static constexpr std::size_t kMaxProposals = 8;
  // An announcement is sent this often and this many times until it is acknowledged. On signalling
  // bearers it is repeated at the same interval for as long as the bearer is up.
  static constexpr engine::Repetition kRepetition{std::chrono::seconds(5), 3};

  Announcer(Runtime& runtime, SessionTable& sessions, Locations& locations, Bearers& bearers,
            ListeningTable& listening_table);

  // Begins to announce. A bearer that came up before this call was restored, and an earlier run has
  // announced it.
  void start();

  // Returns the announcements (10.7.2.1) that apply to the client now.
  absl::StatusOr<v1::ListAnnouncementsResponse> list(
      const v1::ListAnnouncementsRequest& request) const;
  // 10.7.3.5. Stops repeating an announcement to the client.
  absl::Status acknowledge(const v1::AcknowledgeAnnouncementRequest& request);

  // Returns how many clients have yet to acknowledge the bearer's announcement.
  std::size_t unacknowledged(const Bearer& bearer) const;

 private:
  using BearerList = std::vector<const Bearer*>;

  BearerList bearers_at(const v1::Location* location, const Listener& listener) const;
  BearerList bearers_of(const ClientId& client) const {
    return bearers_at(locations_.find(client), listening_table_.of(client));
  }
  Recipients clients_of(const Bearer& bearer, const ServiceAreas& areas) const;
  MediaTerms terms_of(const ClientId& client) const;

  void bearer_up(const Bearer& bearer, const v1::BearerConfiguration* before);
  void follow(const ClientId& client, const v1::Location* before);
  void propose_neighbors(const ClientId& client, const Bearer& losing);
  void announce(const Bearer& bearer, const Recipients& clients, bool proposed = false);
  void withdraw(const Bearer& bearer, Recipients clients);
  void broadcast(const Bearer& bearer, bool monitor);
  void repeat();

  Runtime& runtime_;
  const SessionTable& sessions_;
  const Locations& locations_;
  const Bearers& bearers_;
  const ListeningTable& listening_table_;
  bool started_ = false;
  std::map<Bearer::Id, std::map<ClientId, std::uint8_t>> unacknowledged_;  // with the sends so far
  Timer repeat_;
};

}  // namespace tocsin::control
