#include "control/base/services.h"

#include "control/base/identity.h"

namespace tocsin::control {

absl::StatusOr<v1::Service> service_of(int service) {
  if (!v1::Service_IsValid(service)) return invalid("service {} is unknown", service);
  return service == v1::SERVICE_UNSPECIFIED ? v1::SERVICE_MCPTT : static_cast<v1::Service>(service);
}

std::string_view name_of(v1::Service service) {
  if (service == v1::SERVICE_MCVIDEO) return "MCVideo";
  return service == v1::SERVICE_MCDATA ? "MCData" : "MCPTT";
}

absl::Status check_services(const google::protobuf::RepeatedField<int>& services) {
  TRY(check_count("services", services.size(), v1::Service_MAX));
  for (const int service : services) {
    if (service == v1::SERVICE_UNSPECIFIED || !v1::Service_IsValid(service)) {
      return invalid("services has {}, which is not a service", service);
    }
  }
  return absl::OkStatus();
}

}  // namespace tocsin::control
