#include "control/adapters/mb2c/codec.h"
#include "control/adapters/mb2c/octets.h"
#include "engine/base/ids.h"

namespace tocsin::control::mb2c {
namespace {

constexpr std::uint32_t kNoStateMaintained = 1;
constexpr std::uint32_t kEnabled = 0;

Writer write_preamble(msg* message) {
  const Writer out(message);
  out.number(Avp::kAuthApplicationId, kApplicationId);
  out.number(Avp::kAuthSessionState, kNoStateMaintained);
  must(fd_msg_add_origin(message, 0));
  return out;
}

Message new_request(Command command, const Destination& to) {
  msg* message = nullptr;
  must(fd_msg_new(request_model(command), MSGFL_ALLOC_ETEID, &message));
  must(fd_msg_new_session(message, nullptr, 0));
  const Writer out = write_preamble(message);
  out.octets(Avp::kDestinationRealm, as_bytes(to.realm));
  out.octets(Avp::kDestinationHost, as_bytes(to.host));
  return Message(message);
}

Message new_answer(Message request, std::uint32_t result_code) {
  const bool protocol_error = result_code / 1000 == 3;
  msg* message = request.release();
  must(fd_msg_new_answer_from_req(fd_g_config->cnf_dict, &message,
                                  protocol_error ? MSGFL_ANSW_ERROR : 0));
  write_preamble(message).number(Avp::kResultCode, result_code);
  return Message(message);
}

void write_features(const Writer& out, std::uint32_t features) {
  const Writer group = out.group(Avp::kSupportedFeatures);
  group.number(Avp::kVendorId, k3gppVendorId);
  group.number(Avp::kFeatureListId, 1);
  group.number(Avp::kFeatureList, features);
}

void write(const Writer& out, const std::vector<Tmgi>& tmgis) {
  for (const Tmgi& tmgi : tmgis) out.octets(Avp::kTmgi, tmgi.octets);
}

void write(const Writer& out, const Qos& qos) {
  out.number(Avp::kQosClassIdentifier, qos.qci);
  out.number(Avp::kMaxRequestedBandwidthDl, qos.bits_per_second);
  out.number(Avp::kGuaranteedBitrateDl, qos.bits_per_second);
  // With both enabled, the priority level alone decides which bearer yields.
  const Writer priority = out.group(Avp::kAllocationRetentionPriority);
  priority.number(Avp::kPriorityLevel, qos.arp_priority);
  priority.number(Avp::kPreemptionCapability, kEnabled);
  priority.number(Avp::kPreemptionVulnerability, kEnabled);
}

void write(const Writer& out, const BearerOrder& order) {
  out.number(Avp::kStartStopIndication, raw(order.kind));
  if (order.tmgi) out.octets(Avp::kTmgi, order.tmgi->octets);
  if (order.flow) out.octets(Avp::kFlowIdentifier, encode_flow(*order.flow));
  if (order.qos) write(out.group(Avp::kQosInformation), *order.qos);
  if (!order.service_areas.empty()) {
    out.octets(Avp::kServiceArea, encode_service_areas(order.service_areas));
  }
}

void write(const Writer& out, const AllocationResponse& response) {
  write(out, response.tmgis);
  if (response.lifetime) out.octets(Avp::kSessionDuration, encode_lifetime(*response.lifetime));
  if (response.result != kSuccess) out.number(Avp::kAllocationResult, response.result);
}

void write(const Writer& out, const BearerResponse& response) {
  if (response.tmgi) out.octets(Avp::kTmgi, response.tmgi->octets);
  if (response.flow) out.octets(Avp::kFlowIdentifier, encode_flow(*response.flow));
  if (response.lifetime) out.octets(Avp::kSessionDuration, encode_lifetime(*response.lifetime));
  if (response.result != kSuccess) out.number(Avp::kBearerResult, response.result);
  for (const IpAddress& ip : response.addresses) out.octets(Avp::kBmscAddress, encode_address(ip));
  if (response.port) out.number(Avp::kBmscPort, *response.port);
  for (const std::uint32_t each : response.frequencies) out.number(Avp::kRadioFrequency, each);
}

std::uint32_t result_code_for(const absl::Status& error) {
  switch (error.code()) {
    case absl::StatusCode::kUnimplemented:
      return 3001;  // DIAMETER_COMMAND_UNSUPPORTED
    case absl::StatusCode::kResourceExhausted:
      return 3004;  // DIAMETER_TOO_BUSY
    case absl::StatusCode::kPermissionDenied:
      return 5003;  // DIAMETER_AUTHORIZATION_REJECTED
    case absl::StatusCode::kNotFound:
      return 5005;  // DIAMETER_MISSING_AVP
    default:
      return 5004;  // DIAMETER_INVALID_AVP_VALUE
  }
}

}  // namespace

Message encode(const ActionRequest& request, const Destination& to, std::uint32_t features) {
  Message message = new_request(Command::kGcsAction, to);
  const Writer out(message.get());
  write_features(out, features);
  if (request.allocation) {
    const Writer group = out.group(Avp::kAllocationRequest);
    group.number(Avp::kTmgiNumber, request.allocation->count);
    write(group, request.allocation->refresh);
  }
  if (request.deallocation) write(out.group(Avp::kDeallocationRequest), *request.deallocation);
  for (const BearerOrder& order : request.bearers) write(out.group(Avp::kBearerRequest), order);
  if (request.restart_counter) out.number(Avp::kRestartCounter, *request.restart_counter);
  return message;
}

Message encode(const Notification& notification, const Destination& to) {
  Message message = new_request(Command::kGcsNotification, to);
  const Writer out(message.get());
  if (!notification.expired.empty()) write(out.group(Avp::kTmgiExpiry), notification.expired);
  for (const BearerEvent& event : notification.events) {
    const Writer group = out.group(Avp::kBearerEventNotification);
    group.octets(Avp::kTmgi, event.tmgi.octets);
    group.octets(Avp::kFlowIdentifier, encode_flow(event.flow));
    group.number(Avp::kBearerEvent, event.event);
    if (event.diagnostic) group.number(Avp::kBearerEventDiagnosticInfo, *event.diagnostic);
  }
  if (notification.restart_counter) out.number(Avp::kRestartCounter, *notification.restart_counter);
  return message;
}

Message answer_action(Message request, const ActionAnswer& answer, std::uint32_t features) {
  Message message = new_answer(std::move(request), answer.result_code);
  const Writer out(message.get());
  write_features(out, features);
  if (answer.allocation) write(out.group(Avp::kAllocationResponse), *answer.allocation);
  for (const DeallocationResponse& response : answer.deallocations) {
    const Writer group = out.group(Avp::kDeallocationResponse);
    group.octets(Avp::kTmgi, response.tmgi.octets);
    if (response.result != kSuccess) group.number(Avp::kDeallocationResult, response.result);
  }
  for (const BearerResponse& each : answer.bearers) write(out.group(Avp::kBearerResponse), each);
  if (answer.restart_counter) out.number(Avp::kRestartCounter, *answer.restart_counter);
  return message;
}

Message answer_notification(Message request, std::uint32_t restart_counter) {
  Message message = new_answer(std::move(request), kDiameterSuccess);
  Writer(message.get()).number(Avp::kRestartCounter, restart_counter);
  return message;
}

Message refuse(Message request, const absl::Status& error) {
  Message message = new_answer(std::move(request), result_code_for(error));
  Writer(message.get()).octets(Avp::kErrorMessage, as_bytes(std::string(error.message())));
  return message;
}

}  // namespace tocsin::control::mb2c
