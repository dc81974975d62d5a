// A server's figures in Prometheus's text format. docs/metrics.md lists them.
#pragma once

#include "tocsin/v1/server.pb.h"

namespace tocsin::monitor {

// The overview has all bearers. A standby has none.
std::string metrics_of(const v1::Overview* overview);

}  // namespace tocsin::monitor
