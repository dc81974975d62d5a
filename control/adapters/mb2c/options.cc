#include <absl/strings/ascii.h>

#include <algorithm>
#include <map>
#include <set>

#include "control/adapters/diameter/node_options.h"
#include "control/adapters/mb2c/mb2c.h"
#include "control/base/errors.h"

namespace tocsin::control::mb2c {
namespace {

constexpr std::size_t kMaxBmscs = 32;

absl::Status check_bmsc(const BmscOptions& bmsc, const Options& options) {
  if (bmsc.name.empty()) return invalid("name is missing");
  TRY(check_text("name", bmsc.name, 63));
  TRY(check_identity("realm", bmsc.realm));
  TRY(check_identity("host", identity_of(bmsc)));
  if (!bmsc.relay.empty()) TRY(check_identity("relay", bmsc.relay));
  if (bmsc.endpoint.port == 0 || !bmsc.endpoint.ip.is_unicast()) {
    return invalid("endpoint needs a unicast address and a port");
  }
  const std::string own = absl::AsciiStrToLower(options.origin_host);
  if (identity_of(bmsc) == own || absl::AsciiStrToLower(bmsc.relay) == own) {
    return invalid("{} is our own origin_host", own);
  }
  if (bmsc.tls && options.tls_certificate.empty()) {
    return invalid("tls needs tls_certificate, tls_key and tls_ca");
  }
  return absl::OkStatus();
}

}  // namespace

std::string identity_of(const BmscOptions& bmsc) {
  return absl::AsciiStrToLower(bmsc.host.empty() ? bmsc.name + "." + bmsc.realm : bmsc.host);
}

absl::Status check_options(const Options& options) {
  TRY(check_identity("origin_host", options.origin_host));
  TRY(check_identity("origin_realm", options.origin_realm));
  TRY(check_credentials({options.tls_certificate, options.tls_key, options.tls_ca}));
  using std::chrono::milliseconds;
  const auto count = [](milliseconds time) { return std::max(time, milliseconds{}).count(); };
  TRY(check_range("heartbeat_interval in ms", count(options.heartbeat_interval), 50, 600'000));
  TRY(check_range("heartbeat_misses", options.heartbeat_misses, 1, 100));
  TRY(check_range("request_timeout in ms", count(options.request_timeout), 50, 30'000));
  TRY(check_count("bmsc", options.bmsc.size(), kMaxBmscs));

  std::set<std::string> names;
  std::set<std::string> hosts;
  std::map<std::string, const BmscOptions*> first_through;
  for (const BmscOptions& bmsc : options.bmsc) {
    TRY(at("bmsc " + excerpt(bmsc.name), check_bmsc(bmsc, options)));
    if (!names.insert(bmsc.name).second) return invalid("two BM-SCs are named {}", bmsc.name);
    const std::string host = identity_of(bmsc);
    if (!hosts.insert(host).second) return invalid("two BM-SCs have the host {}", host);
    // Diameter allows one connection between two nodes.
    const std::string hop = bmsc.relay.empty() ? host : absl::AsciiStrToLower(bmsc.relay);
    const BmscOptions& first = *first_through.try_emplace(hop, &bmsc).first->second;
    if (first.endpoint != bmsc.endpoint || first.tls != bmsc.tls) {
      return invalid("BM-SCs {} and {} are both reached through {}, but differ in endpoint or tls",
                     first.name, bmsc.name, hop);
    }
  }
  return absl::OkStatus();
}

}  // namespace tocsin::control::mb2c
