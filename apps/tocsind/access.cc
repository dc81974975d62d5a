#include "apps/tocsind/access.h"

#include <charconv>

#include "apps/tocsind/certificates.h"
#include "control/adapters/grpc/client/unix_socket.h"

namespace tocsin::daemon {
namespace {

absl::Status read_tls(const configuration::Api& given, const text::Places& places,
                      api::ServerOptions& options) {
  if (given.tls_certificate().empty() && given.tls_key().empty() && given.tls_client_ca().empty())
    return absl::OkStatus();
  if (given.tls_certificate().empty() || given.tls_key().empty())
    return places.blame("api", invalid("TLS needs both tls_certificate and tls_key"));
  absl::Status status;
  Table table(given, "api", places, status);
  options.certificate = read_certificate(table, "tls_certificate", given.tls_certificate());
  options.key = read_key(table, given.tls_key(), options.certificate);
  check_strength(table, options.certificate);
  options.client_ca = read_certificate(table, "tls_client_ca", given.tls_client_ca());
  return status;
}

absl::Status read_auth(const configuration::Auth& given, auth::AuthOptions& options) {
  auth::TokenOptions& tokens = options.tokens;
  tokens.issuer = given.issuer();
  tokens.audience = given.audience();
  tokens.key_files.assign(given.keys().begin(), given.keys().end());
  if (!given.algorithms().empty())
    tokens.algorithms.assign(given.algorithms().begin(), given.algorithms().end());
  if (!given.id_claims().empty())
    tokens.id_claims.assign(given.id_claims().begin(), given.id_claims().end());
  if (given.has_administrator_scope()) tokens.administrator_scope = given.administrator_scope();
  if (given.has_front_end_scope()) tokens.front_end_scope = given.front_end_scope();
  options.administrators.assign(given.administrators().begin(), given.administrators().end());
  options.front_ends.assign(given.front_ends().begin(), given.front_ends().end());
  for (const auto& [name, text] : given.peers()) {
    TRY_VALUE(id, control::UserId::parse("the server ID of " + excerpt(name), text));
    options.peers.emplace(name, id);
  }
  return absl::OkStatus();
}

absl::Status check_listener(const std::string& address, bool guarded, bool opted_out) {
  if (api::socket_path_of(address)) return absl::OkStatus();
  if (!Endpoint::parse(address))
    return invalid("{} is neither unix:PATH nor an IP address and a port", excerpt(address));
  if (guarded || opted_out) return absl::OkStatus();
  return invalid(
      "{} is on the network, so it needs tls_certificate, and also [auth] issuer or tls_client_ca. "
      "To do without, "
      "set allow_insecure_network in [api]",
      address);
}

}  // namespace

absl::StatusOr<Access> access_of(const configuration::File& file, const text::Places& places) {
  const configuration::Api& given = file.api();
  api::ServerOptions server{.listen = {given.listen().begin(), given.listen().end()}};
  if (server.listen.empty()) server.listen.push_back(api::default_address());
  if (const std::string& mode = given.socket_mode(); !mode.empty()) {
    const char* end = mode.data() + mode.size();
    if (std::from_chars(mode.data(), end, server.socket_mode, 8).ptr != end ||
        server.socket_mode > 0777) {
      return places.blame("api.socket_mode",
                          invalid("{} is not an octal mode such as \"0660\"", excerpt(mode)));
    }
  }
  TRY(read_tls(given, places, server));

  auth::AuthOptions options;
  TRY(places.blame("auth", read_auth(file.auth(), options)));
  options.cluster = file.cluster().certificate_name();
  for (const configuration::Peer& peer : file.peering().peer()) {
    const absl::StatusOr<control::UserId> id = control::UserId::parse({}, peer.server_id());
    if (id.ok() && !peer.certificate_name().empty())
      options.peers.emplace(peer.certificate_name(), *id);
  }
  if (server.client_ca.empty() &&
      options.administrators.size() + options.front_ends.size() + options.peers.size() != 0) {
    return places.blame("api", invalid("administrators, front ends and peers are known by their "
                                       "certificates, which takes tls_client_ca"));
  }
  const bool authenticates = !server.client_ca.empty() || !options.tokens.issuer.empty();
  options.open_to_all = given.allow_insecure_network() && !authenticates;
  for (const std::string& address : server.listen) {
    TRY(places.blame("api.listen",
                     check_listener(address, authenticates && !server.certificate.empty(),
                                    given.allow_insecure_network())));
  }
  absl::StatusOr<auth::Authenticator> authenticator = auth::Authenticator::open(std::move(options));
  TRY(places.blame("auth", authenticator.status()));
  return Access{std::move(server), *std::move(authenticator), given.audit_log()};
}

}  // namespace tocsin::daemon
