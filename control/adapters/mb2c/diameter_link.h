// The Link of a running program.
#pragma once

#include "control/adapters/mb2c/link.h"
#include "control/adapters/mb2c/mb2c.h"

namespace tocsin::control::mb2c {

// Starts connecting to the BM-SCs. The options must name at least one.
absl::StatusOr<std::unique_ptr<Link>> open_diameter_link(const Options& options,
                                                         Scheduler& scheduler);

}  // namespace tocsin::control::mb2c
