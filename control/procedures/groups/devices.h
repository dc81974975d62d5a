// The configuration of UEs (TS 23.280 10.1.3, A.2, A.6), and their relay service codes (10.5.1).
#pragma once

#include "control/procedures/groups/groups.h"
#include "tocsin/v1/devices.pb.h"

namespace tocsin::control {

// Checks a device's fields, and spells its URIs canonically.
absl::StatusOr<v1::Device> normalized(v1::Device device);

class Devices {
 public:
  Devices(Runtime& runtime, const Users& users, const Groups& groups)
      : runtime_(runtime), users_(users), groups_(groups) {}

  absl::Status restore();

  // Creates or replaces a UE's configuration (10.1.3, A.2, A.6).
  absl::StatusOr<v1::Device> update(const v1::PutDeviceRequest& request);
  // 10.1.3.2. Returns a UE's configuration, or that of the device "default" if it has none.
  absl::StatusOr<v1::Device> get(const v1::GetDeviceRequest& request) const;
  // Lists a page of the devices. TS 23.280 has no procedure for it.
  absl::StatusOr<v1::ListDevicesResponse> list(const v1::ListDevicesRequest& request) const;
  // Deletes a UE's configuration (10.1.3).
  absl::Status remove(const v1::DeleteDeviceRequest& request);
  // 10.5.1. Returns the codes that a user looks for, and those that a device may relay.
  absl::StatusOr<v1::ListRelayServiceCodesResponse> list_relay_codes(
      const v1::ListRelayServiceCodesRequest& request) const;

  // Creates or replaces a normalized device. Its version goes up if anything differs.
  const v1::Device& put(v1::Device device);
  const std::map<std::string, v1::Device>& all() const { return devices_; }

 private:
  absl::StatusOr<const v1::Device*> for_user(const std::string& device,
                                             const std::string& user) const;

  Runtime& runtime_;
  const Users& users_;
  const Groups& groups_;
  std::map<std::string, v1::Device> devices_;
};

}  // namespace tocsin::control
