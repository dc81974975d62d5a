// A listener's TLS certificates, which can be replaced while it runs. gRPC offers that only in its
// C API.
#pragma once

#include <grpc/grpc_security.h>
#include <grpcpp/security/server_credentials.h>

#include <mutex>

#include "control/adapters/grpc/grpc_server.h"

namespace tocsin::api {

class TlsCredentials final : public grpc::ServerCredentials {
 public:
  explicit TlsCredentials(const ServerOptions& options)
      : asks_clients_(!options.client_ca.empty()), news_(options) {}

  void replace(const ServerOptions& options) {
    const std::lock_guard lock(mutex_);
    news_ = options;
  }

  void SetAuthMetadataProcessor(
      const std::shared_ptr<grpc::AuthMetadataProcessor>& /*unused*/) override {
  }  // NOLINT(readability-identifier-naming)

 private:
  // A client with no certificate may still have a token. With neither, it is refused at its
  // request.
  int AddPortToServer(const std::string& address,
                      grpc_server* server) override {  // NOLINT(readability-identifier-naming)
    const std::unique_ptr<grpc_server_credentials, decltype(&grpc_server_credentials_release)>
        credentials(grpc_ssl_server_credentials_create_with_options(
                        grpc_ssl_server_credentials_create_options_using_config_fetcher(
                            asks_clients_ ? GRPC_SSL_REQUEST_CLIENT_CERTIFICATE_AND_VERIFY
                                          : GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE,
                            fetch, this)),
                    grpc_server_credentials_release);
    return grpc_server_add_http2_port(server, address.c_str(), credentials.get());
  }

  // gRPC asks before each handshake.
  static grpc_ssl_certificate_config_reload_status fetch(
      void* context, grpc_ssl_server_certificate_config** configuration) {
    auto& self = *static_cast<TlsCredentials*>(context);
    const std::lock_guard lock(self.mutex_);
    const std::optional<ServerOptions> news = std::exchange(self.news_, std::nullopt);
    if (!news) return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    const grpc_ssl_pem_key_cert_pair pair{news->key.c_str(), news->certificate.c_str()};
    // gRPC aborts without roots, even if it asks no client for a certificate and so never uses
    // them.
    const std::string& roots = self.asks_clients_ ? news->client_ca : news->certificate;
    *configuration = grpc_ssl_server_certificate_config_create(roots.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  bool asks_clients_;
  std::mutex mutex_;
  std::optional<ServerOptions> news_;
};

}  // namespace tocsin::api
