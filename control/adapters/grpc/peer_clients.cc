#include "control/adapters/grpc/peer_clients.h"

namespace tocsin::api {

PeerClients::PeerClients(control::Scheduler& scheduler, ClientOptions credentials)
    : scheduler_(scheduler),
      credentials_(std::move(credentials)),
      mailbox_(std::make_shared<Mailbox>()) {
  mailbox_->scheduler = &scheduler;
}

PeerClients::~PeerClients() {
  const std::lock_guard lock(mailbox_->mutex);
  mailbox_->scheduler = nullptr;
}

// Connections that work stay as they are.
void PeerClients::set_credentials(ClientOptions credentials) {
  credentials_ = std::move(credentials);
}

void PeerClients::call(const control::PeerOptions& peer, const Message& request, Duration deadline,
                       Done done) {
  Connection& connection = connections_[peer.server_id];
  if (connection.address != peer.api_address || scheduler_.now() > connection.trusted_until) {
    ClientOptions options = credentials_;
    options.address = peer.api_address;
    options.server_name = peer.certificate_name;
    connection = {peer.api_address, std::make_unique<Client>(std::move(options)),
                  scheduler_.now() + kReconnectAfter};
  }
  connection.client->call_async(
      request,
      [this, &connection, mailbox = mailbox_, done = std::move(done)](const absl::Status& status,
                                                                      const Message& response) {
        const std::shared_ptr<Message> copy(response.New());
        copy->CopyFrom(response);
        const std::lock_guard lock(mailbox->mutex);
        if (mailbox->scheduler == nullptr) return;
        mailbox->scheduler->post([this, &connection, done, status, copy] {
          if (status.ok()) connection.trusted_until = scheduler_.now() + kReconnectAfter;
          done(status, *copy);
        });
      },
      deadline);
}

}  // namespace tocsin::api
