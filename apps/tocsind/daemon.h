// The running server: its parts started in order, and stopped in reverse.
#pragma once

#include "apps/tocsind/invocation.h"

namespace tocsin::daemon {

// Returns at SIGINT or SIGTERM, or if the server cannot start.
absl::Status run(const Invocation& invocation);

}  // namespace tocsin::daemon
