// The [peering] table of the configuration.
#pragma once

#include "apps/tocsind/table.h"
#include "configuration.pb.h"
#include "control/procedures/peers/options.h"
#include "engine/api/settings.h"

namespace tocsin::daemon {

absl::StatusOr<control::PeeringOptions> peering_of(const configuration::File& file,
                                                   const text::Places& places,
                                                   const engine::LocalAddresses& local);

}  // namespace tocsin::daemon
