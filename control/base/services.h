// The three MC services, as requests name them.
#pragma once

#include "control/base/errors.h"
#include "tocsin/v1/common.pb.h"

namespace tocsin::control {

// Refuses a number that names no service, and takes none for MCPTT.
absl::StatusOr<v1::Service> service_of(int service);
// "MCPTT", "MCVideo" or "MCData".
std::string_view name_of(v1::Service service);

absl::Status check_services(const google::protobuf::RepeatedField<int>& services);

}  // namespace tocsin::control
