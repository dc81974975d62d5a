// The life of freeDiameter's one core in a process: its configuration, its log and its threads.
#pragma once

#include <absl/status/statusor.h>

#include <functional>

#include "control/adapters/diameter/node_options.h"

namespace tocsin::control::mb2c {

// Configures the core, calls `prepare` to register callbacks, and starts it. Returns where it
// listens, if it does. Once it has got as far as the library, it cannot be called again.
absl::StatusOr<std::optional<Endpoint>> start_core(const NodeOptions& options,
                                                   const std::function<void()>& prepare);

// Returns true if messages can be sent to the neighbour now.
bool is_open(const std::string& neighbour);

// Takes leave of the neighbours and joins every thread, if the core is running.
void stop_core();

}  // namespace tocsin::control::mb2c
