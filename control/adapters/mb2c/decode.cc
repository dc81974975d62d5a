#include "control/adapters/mb2c/codec.h"
#include "control/adapters/mb2c/octets.h"
#include "engine/base/ids.h"

namespace tocsin::control::mb2c {
namespace {

std::optional<Tmgi> read_tmgi(const Reader& in) { return in.first(Avp::kTmgi, Tmgi::from_octets); }
std::vector<Tmgi> read_tmgis(const Reader& in) { return in.all(Avp::kTmgi, Tmgi::from_octets); }

Qos read_qos(const Reader& in) {
  const auto priority = in.group(Avp::kAllocationRetentionPriority);
  return {.qci = in.number(Avp::kQosClassIdentifier).value_or(0),
          .bits_per_second = in.number(Avp::kGuaranteedBitrateDl).value_or(0),
          .arp_priority = priority ? priority->number(Avp::kPriorityLevel).value_or(0) : 0};
}

BearerOrder read_order(const Reader& in) {
  const auto kind = in.required(Avp::kStartStopIndication, in.number(Avp::kStartStopIndication));
  if (kind > raw(BearerOrder::Kind::kUpdate)) in.reject(Avp::kStartStopIndication, "is unknown");
  BearerOrder order{.kind = static_cast<BearerOrder::Kind>(kind),
                    .tmgi = read_tmgi(in),
                    .flow = in.first(Avp::kFlowIdentifier, decode_flow)};
  if (const auto qos = in.group(Avp::kQosInformation)) order.qos = read_qos(*qos);
  if (auto areas = in.first(Avp::kServiceArea, decode_service_areas)) order.service_areas = *areas;
  return order;
}

BearerResponse read_bearer_response(const Reader& in) {
  BearerResponse response{.tmgi = read_tmgi(in),
                          .flow = in.first(Avp::kFlowIdentifier, decode_flow),
                          .lifetime = in.first(Avp::kSessionDuration, decode_lifetime),
                          .addresses = in.all(Avp::kBmscAddress, decode_address),
                          .frequencies = in.numbers(Avp::kRadioFrequency),
                          .result = in.number(Avp::kBearerResult).value_or(kSuccess)};
  if (const auto port = in.number(Avp::kBmscPort)) {
    if (*port > UINT16_MAX) in.reject(Avp::kBmscPort, "is above 65535");
    response.port = static_cast<std::uint16_t>(*port);
  }
  if (response.frequencies.size() > kMaxFrequencies) {
    in.reject(Avp::kRadioFrequency, "is repeated too often");
  }
  if (in.number(Avp::kMb2uSecurity).value_or(0) != 0) {
    in.reject(Avp::kMb2uSecurity, "demands a secured tunnel, which Tocsin does not offer");
  }
  return response;
}

}  // namespace

absl::StatusOr<ActionRequest> decode_action_request(msg* message) {
  absl::Status fault;
  const Reader in(message, fault);
  ActionRequest request{.restart_counter = in.number(Avp::kRestartCounter)};
  if (const auto group = in.group(Avp::kAllocationRequest)) {
    request.allocation = {group->required(Avp::kTmgiNumber, group->number(Avp::kTmgiNumber)),
                          read_tmgis(*group)};
  }
  if (const auto group = in.group(Avp::kDeallocationRequest)) {
    request.deallocation = read_tmgis(*group);
  }
  for (const Reader& group : in.groups(Avp::kBearerRequest)) {
    request.bearers.push_back(read_order(group));
  }
  if (!fault.ok()) return fault;
  return request;
}

absl::StatusOr<ActionAnswer> decode_action_answer(msg* message) {
  absl::Status fault;
  const Reader in(message, fault);
  ActionAnswer answer{.restart_counter = in.number(Avp::kRestartCounter)};
  // The grammar makes both results optional, and the outcome of each item has its own AVP.
  const auto experimental = in.group(Avp::kExperimentalResult);
  const auto code = experimental ? experimental->number(Avp::kExperimentalResultCode)
                                 : in.number(Avp::kResultCode);
  answer.result_code = code.value_or(kDiameterSuccess);
  if (const auto group = in.group(Avp::kAllocationResponse)) {
    answer.allocation = {read_tmgis(*group), group->first(Avp::kSessionDuration, decode_lifetime),
                         group->number(Avp::kAllocationResult).value_or(kSuccess)};
  }
  for (const Reader& group : in.groups(Avp::kDeallocationResponse)) {
    answer.deallocations.push_back({group.required(Avp::kTmgi, read_tmgi(group)),
                                    group.number(Avp::kDeallocationResult).value_or(kSuccess)});
  }
  for (const Reader& group : in.groups(Avp::kBearerResponse)) {
    answer.bearers.push_back(read_bearer_response(group));
  }
  if (!fault.ok()) return fault;
  return answer;
}

absl::StatusOr<Notification> decode_notification(msg* message) {
  absl::Status fault;
  const Reader in(message, fault);
  Notification notification{.restart_counter = in.number(Avp::kRestartCounter)};
  if (const auto group = in.group(Avp::kTmgiExpiry)) notification.expired = read_tmgis(*group);
  for (const Reader& group : in.groups(Avp::kBearerEventNotification)) {
    notification.events.push_back(
        {group.required(Avp::kTmgi, read_tmgi(group)),
         group.required(Avp::kFlowIdentifier, group.first(Avp::kFlowIdentifier, decode_flow)),
         group.required(Avp::kBearerEvent, group.number(Avp::kBearerEvent)),
         group.number(Avp::kBearerEventDiagnosticInfo)});
  }
  if (!fault.ok()) return fault;
  return notification;
}

}  // namespace tocsin::control::mb2c
