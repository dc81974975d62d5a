// The three MC services, as requests name them.
#pragma once

#include "control/base/errors.h"
#include "tocsin/v1/common.pb.h"

namespace tocsin::control {

// Returns the service with this number, or fails if there is none. Zero stands for MCPTT.
absl::StatusOr<v1::Service> service_of(int service);
// Returns "MCPTT", "MCVideo" or "MCData".
std::string_view name_of(v1::Service service);

absl::Status check_services(const google::protobuf::RepeatedField<int>& services);

}  // namespace tocsin::control
