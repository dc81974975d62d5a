#include "control/adapters/diameter/dictionary.h"

#include <array>

#include "engine/base/ids.h"

namespace tocsin::control::mb2c {
namespace {

struct Definition {
  Avp avp;
  const char* name;
  dict_avp_basetype type;
  bool mandatory = true;  // the M bit as we send it; either is accepted
};

constexpr auto kNumber = AVP_TYPE_UNSIGNED32;
constexpr auto kEnumerated = AVP_TYPE_INTEGER32;
constexpr auto kOctets = AVP_TYPE_OCTETSTRING;
constexpr auto kGrouped = AVP_TYPE_GROUPED;

// Those that we never read are here too, because an unknown AVP with the M bit fails its message.
constexpr auto kDefinitions = std::to_array<Definition>({
    {Avp::kMaxRequestedBandwidthDl, "Max-Requested-Bandwidth-DL", kNumber},
    {Avp::kSupportedFeatures, "Supported-Features", kGrouped, false},
    {Avp::kFeatureListId, "Feature-List-ID", kNumber, false},
    {Avp::kFeatureList, "Feature-List", kNumber, false},
    {Avp::kTmgi, "TMGI", kOctets},
    {Avp::kStartStopIndication, "MBMS-StartStop-Indication", kEnumerated},
    {Avp::kServiceArea, "MBMS-Service-Area", kOctets},
    {Avp::kSessionDuration, "MBMS-Session-Duration", kOctets},
    {Avp::kFlowIdentifier, "MBMS-Flow-Identifier", kOctets},
    {Avp::kRestartCounter, "Restart-Counter", kNumber, false},
    {Avp::kQosInformation, "QoS-Information", kGrouped},
    {Avp::kGuaranteedBitrateDl, "Guaranteed-Bitrate-DL", kNumber},
    {Avp::kQosClassIdentifier, "QoS-Class-Identifier", kEnumerated},
    {Avp::kAllocationRetentionPriority, "Allocation-Retention-Priority", kGrouped, false},
    {Avp::kPriorityLevel, "Priority-Level", kNumber, false},
    {Avp::kPreemptionCapability, "Pre-emption-Capability", kEnumerated, false},
    {Avp::kPreemptionVulnerability, "Pre-emption-Vulnerability", kEnumerated, false},
    {Avp::kBmscAddress, "BMSC-Address", kOctets},
    {Avp::kBmscPort, "BMSC-Port", kNumber},
    {Avp::kBearerEvent, "MBMS-Bearer-Event", kNumber},
    {Avp::kBearerEventNotification, "MBMS-Bearer-Event-Notification", kGrouped},
    {Avp::kBearerRequest, "MBMS-Bearer-Request", kGrouped},
    {Avp::kBearerResponse, "MBMS-Bearer-Response", kGrouped},
    {Avp::kBearerResult, "MBMS-Bearer-Result", kNumber},
    {Avp::kStartTime, "MBMS-Start-Time", kOctets},
    {Avp::kRadioFrequency, "Radio-Frequency", kNumber},
    {Avp::kAllocationRequest, "TMGI-Allocation-Request", kGrouped},
    {Avp::kAllocationResponse, "TMGI-Allocation-Response", kGrouped},
    {Avp::kAllocationResult, "TMGI-Allocation-Result", kNumber},
    {Avp::kDeallocationRequest, "TMGI-Deallocation-Request", kGrouped},
    {Avp::kDeallocationResponse, "TMGI-Deallocation-Response", kGrouped},
    {Avp::kDeallocationResult, "TMGI-Deallocation-Result", kNumber},
    {Avp::kTmgiExpiry, "TMGI-Expiry", kGrouped},
    {Avp::kTmgiNumber, "TMGI-Number", kNumber},
    {Avp::kMb2uSecurity, "MB2U-Security", kNumber},
    {Avp::kBearerEventDiagnosticInfo, "MBMS-Bearer-Event-Diagnostic-Info", kEnumerated, false},
});

// The dictionary copies each name, though its structures do not say so with const.
dict_object* define(dict_object_type type, void* data, dict_object* parent = nullptr) {
  dict_object* model = nullptr;
  must(fd_dict_new(fd_g_config->cnf_dict, type, data, parent, &model));
  return model;
}

dict_object* search(dict_object_type type, int criterion, const void* key) {
  dict_object* model = nullptr;
  must(fd_dict_search(fd_g_config->cnf_dict, type, criterion, key, &model, ENOENT));
  return model;
}

void define_command(Command command, const char* request_name, const char* answer_name) {
  constexpr std::uint8_t kFixed = CMD_FLAG_REQUEST | CMD_FLAG_PROXIABLE;
  dict_cmd_data request{raw(command), const_cast<char*>(request_name), kFixed, kFixed};
  dict_cmd_data answer{raw(command), const_cast<char*>(answer_name), kFixed, CMD_FLAG_PROXIABLE};
  define(DICT_COMMAND, &request, application_model());
  define(DICT_COMMAND, &answer, application_model());
}

}  // namespace

void define_mb2c() {
  dict_vendor_data vendor_data{k3gppVendorId, const_cast<char*>("3GPP")};
  dict_object* vendor = define(DICT_VENDOR, &vendor_data);
  dict_application_data application{kApplicationId, const_cast<char*>("MB2-C")};
  must(fd_disp_app_support(define(DICT_APPLICATION, &application, vendor), vendor, 1, 0));
  define_command(Command::kGcsAction, "GCS-Action-Request", "GCS-Action-Answer");
  define_command(Command::kGcsNotification, "GCS-Notification-Request", "GCS-Notification-Answer");
  for (const Definition& each : kDefinitions) {
    const std::uint8_t flags = AVP_FLAG_VENDOR | (each.mandatory ? AVP_FLAG_MANDATORY : 0);
    dict_avp_data data{raw(each.avp),   k3gppVendorId, const_cast<char*>(each.name),
                       AVP_FLAG_VENDOR, flags,         each.type};
    define(DICT_AVP, &data);
  }
}

dict_object* application_model() {
  return search(DICT_APPLICATION, APPLICATION_BY_ID, &kApplicationId);
}

dict_object* request_model(Command command) {
  const command_code_t code = raw(command);
  return search(DICT_COMMAND, CMD_BY_CODE_R, &code);
}

dict_object* model_of(Avp avp) {
  const dict_avp_request key{.avp_vendor = vendor_of(avp), .avp_code = raw(avp)};
  return search(DICT_AVP, AVP_BY_CODE_AND_VENDOR, &key);
}

std::string_view name_of(Avp avp) {
  dict_avp_data data{};
  must(fd_dict_getval(model_of(avp), &data));
  return data.avp_name;
}

}  // namespace tocsin::control::mb2c
