// The settings of a Diameter node, and the checks that they must pass before it is opened.
#pragma once

#include <absl/status/status.h>

#include <optional>
#include <string>
#include <vector>

#include "engine/wire/address.h"

namespace tocsin::control::mb2c {

// PEM files. All are empty where there is no TLS.
struct Credentials {
  std::string certificate;
  std::string key;
  std::string ca;
};

// A node that we connect to, and keep connecting to.
struct Neighbour {
  std::string identity;
  Endpoint endpoint;
  bool tls = false;
};

struct NodeOptions {
  std::string identity;
  std::string realm;
  Credentials credentials;
  // Accepts any node here: over TLS if there are credentials, else over TCP. Port 0 picks one.
  std::optional<Endpoint> listen;
  std::vector<Neighbour> neighbours;
};

absl::Status check_identity(std::string_view field, const std::string& identity);
// Checks the names of the files, without opening them.
absl::Status check_credentials(const Credentials& credentials);

}  // namespace tocsin::control::mb2c
