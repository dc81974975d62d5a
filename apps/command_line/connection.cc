#include "apps/command_line/connection.h"

#include <absl/strings/ascii.h>

#include <algorithm>

#include "apps/text/text_file.h"
#include "control/adapters/grpc/client/unix_socket.h"
#include "control/base/errors.h"

namespace tocsin::text {
namespace {

// The packaged service's, unless this user has a server of its own.
std::string usual_address() {
  const std::string own = api::default_address();
  std::error_code error;
  const bool packaged = !std::filesystem::exists(*api::socket_path_of(own), error) &&
                        std::filesystem::exists("/run/tocsin/api.sock", error);
  return packaged ? "unix:/run/tocsin/api.sock" : own;
}

}  // namespace

std::vector<Parameter> connection_parameters() {
  return {{"--api", "The server: unix:PATH, or HOST:PORT", Arity::kOptional, "TOCSIN_API"},
          {"--token-file", "A file with an access token", Arity::kOptional, "TOCSIN_TOKEN_FILE"},
          {"--for", "As a front end: the user to act for"},
          {"--tls-ca", "The PEM file of the server's CA; by default the system's", Arity::kOptional,
           "TOCSIN_TLS_CA"},
          {"--tls-certificate", "This client's PEM certificate", Arity::kOptional,
           "TOCSIN_TLS_CERTIFICATE"},
          {"--tls-key", "Its PEM key", Arity::kOptional, "TOCSIN_TLS_KEY"},
          {"--tls-name", "The name in the server's certificate; by default its address",
           Arity::kOptional, "TOCSIN_TLS_NAME"},
          {"--insecure", "Use no TLS, even over the network", Arity::kFlag}};
}

absl::StatusOr<api::ClientOptions> connection_of(const Values& values) {
  // Applying a large file, or taking a backup, is one request.
  api::ClientOptions options{.address = values.one("--api", usual_address()),
                             .timeout = std::chrono::minutes(10),
                             .acting_for = values.one("--for"),
                             .insecure = values.has("--insecure"),
                             .server_name = values.one("--tls-name")};
  if (values.has("--tls-certificate") != values.has("--tls-key"))
    return control::invalid("give both of --tls-certificate and --tls-key");
  for (const auto& [name, content] : {std::pair{"--token-file", &options.token},
                                      {"--tls-ca", &options.ca},
                                      {"--tls-certificate", &options.certificate},
                                      {"--tls-key", &options.key}}) {
    if (!values.has(name)) continue;
    TRY_VALUE(text, read_text(values.one(name)));
    *content = text;
  }
  absl::StripAsciiWhitespace(&options.token);
  // An empty token would be no token, and on the Unix socket that is an administrator.
  if (values.has("--token-file") && options.token.empty())
    return control::invalid("{} has no token", values.one("--token-file"));
  if (values.has("--for") && options.acting_for.empty())
    return control::invalid("--for names no user");
  if (!std::ranges::all_of(options.token + options.acting_for, absl::ascii_isgraph)) {
    return control::invalid("a token, and the user for --for, are one word of ASCII each");
  }
  return options;
}

}  // namespace tocsin::text
