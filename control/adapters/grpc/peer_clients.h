// Reaches peer servers over gRPC, with this server's own certificate.
#pragma once

#include <map>
#include <mutex>

#include "control/adapters/grpc/client/client.h"
#include "control/procedures/peers/options.h"
#include "control/runtime/scheduler.h"

namespace tocsin::api {

class PeerClients final : public control::PeerTransport {
 public:
  // TCP waits ever longer on a path that drops packets, so a connection is given up after this.
  static constexpr Duration kReconnectAfter = std::chrono::seconds(2);

  // The address in `credentials` is not used, because each peer has its own.
  PeerClients(control::Scheduler& scheduler, ClientOptions credentials);
  ~PeerClients() override;

  void set_credentials(ClientOptions credentials);
  void call(const control::PeerOptions& peer, const Message& request, Duration deadline,
            Done done) override;

 private:
  struct Connection {
    std::string address;
    std::unique_ptr<Client> client;
    Time trusted_until{};  // put off by each answer
  };
  // What gRPC's threads hold, which may outlive this.
  struct Mailbox {
    std::mutex mutex;
    control::Scheduler* scheduler;
  };

  control::Scheduler& scheduler_;
  ClientOptions credentials_;
  std::map<std::string, Connection> connections_;
  std::shared_ptr<Mailbox> mailbox_;
};

}  // namespace tocsin::api
