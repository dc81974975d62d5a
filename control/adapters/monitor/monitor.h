// A server's HTTP side, which only reads: metrics, health, readiness and the live page.
#pragma once

#include "control/base/errors.h"
#include "engine/wire/address.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::monitor {

struct Options {
  Endpoint listen;
  std::string token;  // empty if none is asked for
  // PEM. Empty without TLS.
  std::string certificate;
  std::string key;
};

class Monitor {
 public:
  static constexpr int kThreads = 4;

  // Called on the monitor's threads. UNAVAILABLE if the process is not serving, and
  // DEADLINE_EXCEEDED if it is stuck.
  using Source = std::function<absl::StatusOr<v1::Overview>(const v1::GetOverviewRequest&)>;

  static absl::StatusOr<std::unique_ptr<Monitor>> start(const Options& options, Source source);

  virtual ~Monitor() = default;

  // All but the address, and whether there is TLS.
  virtual void reconfigure(const Options& options) = 0;
};

}  // namespace tocsin::monitor
