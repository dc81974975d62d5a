// Which clients hear which bearers (TS 23.280 10.7.2.2). In doubt a client does not: that costs a
// unicast copy, where the opposite mistake costs it the call.
#pragma once

#include <absl/container/node_hash_map.h>

#include "control/procedures/mbms/bearers.h"

namespace tocsin::control {

struct Listener {
  std::vector<Bearer::Id> bearers;
  bool multicast_only = false;
  bool via_relay = false;

  bool operator==(const Listener&) const = default;
};

class ListeningTable {
 public:
  static constexpr std::size_t kMaxBearersPerClient = 32;
  static constexpr std::size_t kMaxClientsPerUser = 64;
  // After a restart, a client that heard a peer's bearer is still taken to hear it if the peer
  // offers it again within this time.
  static constexpr Duration kBorrowedMemory = std::chrono::seconds(10);

  ListeningTable(Runtime& runtime, const Users& users, Clients& clients, SessionTable& sessions,
                 Locations& locations, Bearers& bearers);

  absl::Status restore();

  // Takes a listening status report (10.7.2.2), which may switch the client's calls between unicast
  // and the bearer (10.7.3.3).
  absl::StatusOr<v1::ReportListeningResponse> report(const v1::ReportListeningRequest& request);

  const Listener& of(const ClientId& client) const;
  const std::set<ClientId>& of(const Bearer& bearer) const;

  Signal<const ClientId&, const Bearer&, bool /* listening */> changed;
  // Fires when the client has reported on a bearer, whether or not that changed anything.
  Signal<const ClientId&, const Bearer&, v1::ListeningStatus> reported;

 private:
  void set(const ClientId& client, const Listener& after);
  void stop(const ClientId& client, const std::function<bool(const Bearer&)>& applies);
  void reinstate(const std::string& name);
  void clear(const Bearer& bearer);
  void follow(const ClientId& client, const v1::Location* before);
  std::vector<ClientId> listening_clients_of(const UserId& user) const;

  Runtime& runtime_;
  const Users& users_;
  const SessionTable& sessions_;
  const Locations& locations_;
  const Bearers& bearers_;
  std::map<ClientId, Listener> listeners_;
  absl::node_hash_map<Bearer::Id, std::set<ClientId>> by_bearer_;
  // Those clients, until anything newer is known of them, and the names of the bearers that they
  // wait for.
  std::map<ClientId, Listener> remembered_;
  std::map<std::string, std::vector<ClientId>> awaited_;
  Timer forget_{runtime_.scheduler};
};

}  // namespace tocsin::control
