// The peers of a server, and the way to reach them.
#pragma once

#include <google/protobuf/message.h>

#include "control/base/errors.h"
#include "control/base/roles.h"
#include "engine/base/ids.h"
#include "engine/wire/address.h"
#include "tocsin/v1/common.pb.h"

namespace tocsin::control {

struct PeerOptions {
  std::string server_id;
  std::string api_address;
  std::string certificate_name;  // that its certificate must have; empty for the address itself
  Endpoint media;
  Endpoint floor;
  std::vector<std::string> owns;  // patterns of its users' and groups' IDs
  bool partner = false;           // of another system, so that its word on rights is not enough
  bool trusted = false;           // it is told who all members of the groups that it uses are
  bool bearers = true;            // bearers are shared with it
  bool in_cluster = false;
  std::uint8_t number = 0;  // these two as in PeeringOptions
  std::uint64_t epoch = 0;
  std::optional<v1::SrtcpKey> key;
};

struct PeeringOptions {
  static constexpr std::size_t kMaxPeers = 64;

  std::string server_id;
  Roles roles;
  // In a cluster, the top bits of the server's call and session numbers.
  std::uint8_t number = 0;
  // In a cluster, this grows each time that another node becomes the server's active node.
  std::uint64_t epoch = 0;
  std::vector<PeerOptions> peers;
  // A link is down when it has been silent this long. Six heartbeats are sent in that time.
  Duration timeout = std::chrono::milliseconds(600);
  // Set up a bearer of one's own beside a peer's that is full, in place of staying on unicast.
  bool private_duplicates = false;
};

class PeerTransport {
 public:
  using Done = std::function<void(const absl::Status&, const google::protobuf::Message& response)>;

  virtual ~PeerTransport() = default;

  // Sends a request to the peer. `done` runs once, later, on the control plane's thread.
  virtual void call(const PeerOptions& peer, const google::protobuf::Message& request,
                    Duration deadline, Done done) = 0;
};

}  // namespace tocsin::control
