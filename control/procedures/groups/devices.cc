#include "control/procedures/groups/devices.h"

#include <absl/strings/ascii.h>

#include "control/runtime/paging.h"

namespace tocsin::control {
namespace {

constexpr std::size_t kMaxEntries = 256;
constexpr std::size_t kMaxNetworks = 16;

absl::Status check_plmn(std::string_view field, const std::string& plmn) {
  if ((plmn.size() == 5 || plmn.size() == 6) && std::ranges::all_of(plmn, absl::ascii_isdigit))
    return absl::OkStatus();
  return invalid("{} {} is not an MCC and an MNC, such as 00101", field, excerpt(plmn));
}

absl::Status check_initial(const v1::InitialConfiguration& initial) {
  TRY(check_count("networks", initial.networks_size(), kMaxNetworks));
  for (const v1::Network& network : initial.networks()) {
    TRY(check_plmn("hplmn", network.hplmn()));
    if (!network.vplmn().empty()) TRY(check_plmn("vplmn", network.vplmn()));
    for (const v1::Pdn* pdn :
         {&network.services(), &network.common_core(), &network.identity_management()}) {
      TRY(check_text("apn", pdn->apn(), 100));
      TRY(check_count("the bytes of credentials", pdn->credentials().size(), 1024));
    }
  }
  for (const std::string* uri :
       {&initial.identity_server_uri(), &initial.configuration_server_uri(),
        &initial.key_server_uri(), &initial.kms_uri()}) {
    TRY(check_text("a server's URI", *uri, 1024));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<v1::Device> normalized(v1::Device device) {
  if (device.device_id().empty()) return invalid("device_id is empty");
  TRY(check_text("device_id", device.device_id(), 128));
  TRY(canonicalize("user_ids", *device.mutable_user_ids(), kMaxEntries));
  TRY(canonicalize("relayed_group_ids", *device.mutable_relayed_group_ids(), kMaxEntries));
  TRY(at("initial", check_initial(device.initial())));
  for (const auto* settings : {&device.mcptt(), &device.mcvideo(), &device.mcdata()}) {
    TRY(check_count("a service's settings", settings->size(), kMaxEntries));
    for (const auto& [key, value] : *settings) {
      TRY(check_text("a setting's name", key));
      TRY(check_text("a setting's value", value, 1024));
    }
  }
  discard_unknown_fields(device);
  return device;
}

absl::Status Devices::restore() {
  return runtime_.journal.load<v1::Device>("device/", [this](const v1::Device& device) {
    devices_[device.device_id()] = device;
    return absl::OkStatus();
  });
}

absl::StatusOr<v1::Device> Devices::update(const v1::PutDeviceRequest& request) {
  TRY_VALUE(device, normalized(request.device()));
  const auto found = devices_.find(device.device_id());
  const v1::Device& before =
      found == devices_.end() ? v1::Device::default_instance() : found->second;
  device.set_version(before.version());
  if (request.device().version() != before.version() && !equal(device, before)) {
    return outdated("device {} is at version {}, not {}: read it again",
                    excerpt(device.device_id()), before.version(), request.device().version());
  }
  return put(std::move(device));
}

absl::StatusOr<v1::Device> Devices::get(const v1::GetDeviceRequest& request) const {
  TRY_VALUE(found, for_user(request.device_id(), request.user_id()));
  v1::Device device = *found;
  if (request.service() == v1::SERVICE_UNSPECIFIED) return device;
  TRY_VALUE(service, service_of(request.service()));
  if (service != v1::SERVICE_MCPTT) device.clear_mcptt();
  if (service != v1::SERVICE_MCVIDEO) device.clear_mcvideo();
  if (service != v1::SERVICE_MCDATA) device.clear_mcdata();
  return device;
}

absl::StatusOr<v1::ListDevicesResponse> Devices::list(const v1::ListDevicesRequest& request) const {
  return paginate<v1::ListDevicesResponse>(
      request, devices_, [](auto& response, const auto&, const v1::Device& device) {
        *response.add_devices() = device;
      });
}

absl::Status Devices::remove(const v1::DeleteDeviceRequest& request) {
  if (devices_.erase(request.device_id()) == 0)
    return request.allow_missing()
               ? absl::OkStatus()
               : not_found("there is no device {}", excerpt(request.device_id()));
  runtime_.journal.erase("device/" + request.device_id());
  return absl::OkStatus();
}

absl::StatusOr<v1::ListRelayServiceCodesResponse> Devices::list_relay_codes(
    const v1::ListRelayServiceCodesRequest& request) const {
  TRY_VALUE(client, users_.client(request.user_id(), {}));
  const auto add = [this](const std::string& id,
                          google::protobuf::RepeatedPtrField<v1::RelayServiceCode>& codes) {
    const absl::StatusOr<const Group*> group = groups_.known(id);
    if (!group.ok() || (*group)->configuration.disabled() ||
        !(*group)->configuration.has_relay_service_code())
      return;
    v1::RelayServiceCode& code = *codes.Add();
    code.set_group_id((*group)->id.str());
    code.set_code((*group)->configuration.relay_service_code());
  };
  v1::ListRelayServiceCodesResponse response;
  for (const GroupId& group : groups_.of_member(client.user))
    add(group.str(), *response.mutable_remote_codes());
  if (request.device_id().empty()) return response;
  TRY_VALUE(device, for_user(request.device_id(), request.user_id()));
  for (const std::string& group : device->relayed_group_ids())
    add(group, *response.mutable_relay_codes());
  return response;
}

const v1::Device& Devices::put(v1::Device device) {
  v1::Device& stored = devices_[device.device_id()];
  device.set_version(stored.version());
  if (equal(device, stored)) return stored;
  device.set_version(stored.version() + 1);
  stored = std::move(device);
  runtime_.journal.put("device/" + stored.device_id(), stored);
  return stored;
}

absl::StatusOr<const v1::Device*> Devices::for_user(const std::string& device,
                                                    const std::string& user) const {
  auto found = devices_.find(device);
  if (found == devices_.end()) found = devices_.find("default");
  if (found == devices_.end())
    return not_found("there is no device {}, and no default", excerpt(device));
  if (user.empty()) return &found->second;
  TRY_VALUE(client, users_.client(user, {}));
  if (!allows(found->second.user_ids(), client.user.str()))
    return denied("device {} is not for {}", excerpt(found->first), client.user);
  return &found->second;
}

}  // namespace tocsin::control
