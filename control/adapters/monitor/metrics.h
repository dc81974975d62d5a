// A server's figures in Prometheus's text format. docs/metrics.md lists them.
#pragma once

#include "tocsin/v1/server.pb.h"

namespace tocsin::monitor {

// Renders an overview, which must list all bearers. A standby node passes null.
std::string metrics_of(const v1::Overview* overview);

}  // namespace tocsin::monitor
