// The way in to MB2-C (TS 29.468): its settings, and a BearerSupply that speaks it to BM-SCs.
#pragma once

#include <absl/status/statusor.h>

#include <memory>

#include "control/procedures/mbms/bearer_supply.h"
#include "control/runtime/scheduler.h"

namespace tocsin::control {
class Journal;
}

namespace tocsin::control::mb2c {

// The lab BM-SC's realm. Its Diameter identity is "<name>.<realm>".
inline constexpr std::string_view kLabRealm = "lab.invalid";

struct BmscOptions {
  std::string name;
  std::string host;  // its Diameter identity; empty means "<name>.<realm>"
  std::string realm{kLabRealm};
  Endpoint endpoint;  // of the BM-SC, or of the relay if there is one
  bool tls = false;
  std::string relay;  // the Diameter identity of an agent in between; empty means none
  std::vector<std::uint16_t> service_areas;  // empty means all
};

struct Options {
  std::string origin_host = "tocsin.tocsin.invalid";
  std::string origin_realm = "tocsin.invalid";
  // PEM files, needed when any BM-SC has `tls`.
  std::string tls_certificate;
  std::string tls_key;
  std::string tls_ca;
  // A BM-SC that leaves this many heartbeats in a row unanswered is silent.
  std::chrono::milliseconds heartbeat_interval{1000};
  std::uint32_t heartbeat_misses = 3;
  std::chrono::milliseconds request_timeout{5000};
  std::uint32_t feature_mask = 1;  // Feature-List 1 of Supported-Features; bit 0 is Heartbeat
  std::vector<BmscOptions> bmsc;
};

// Returns the BM-SC's Diameter identity, in lower case.
std::string identity_of(const BmscOptions& bmsc);

// Finds what open_bearer_supply would refuse in the values, without opening anything.
absl::Status check_options(const Options& options);

// With no BM-SC configured, this starts no thread and opens no socket. Otherwise it can succeed
// only once in a process, because freeDiameter cannot be started twice. Destroy the supply before
// the scheduler and the journal.
absl::StatusOr<std::unique_ptr<BearerSupply>> open_bearer_supply(const Options& options,
                                                                 Scheduler& scheduler,
                                                                 Journal& journal);

}  // namespace tocsin::control::mb2c
