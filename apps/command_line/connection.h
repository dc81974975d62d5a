// The command-line parameters that say how to reach a server's API.
#pragma once

#include "apps/command_line/command_line.h"
#include "control/adapters/grpc/client/client.h"

namespace tocsin::text {

std::vector<Parameter> connection_parameters();
// Reads the files that they name.
absl::StatusOr<api::ClientOptions> connection_of(const Values& values);

}  // namespace tocsin::text
