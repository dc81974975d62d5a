// Emergency alerts and emergency areas.
#include "apps/tocsin/command.h"
#include "control/base/identity.h"
#include "tocsin/v1/alerts.pb.h"

namespace tocsin::cli {

namespace {

// Cancelling what is over succeeds, so a slip would otherwise pass for a cancellation.
absl::Status cancel_alert(Invocation& run) {
  TRY_VALUE(request, run.filled<v1::CancelAlertRequest>());
  v1::ListAlertsResponse all;
  const auto is_it = [&](const v1::Alert& alert) {
    const auto names = [](const std::string& given, const std::string& id) {
      return given.empty() || control::canonical_uri({}, given).value_or("") == id;
    };
    return names(request.alerting_user_id(), alert.user_id()) &&
           names(request.group_id(), alert.group_id()) &&
           names(request.target_user_id(), alert.target_user_id());
  };
  const bool is_absent = run.fetch_all(v1::ListAlertsRequest(), all).ok() &&
                         std::none_of(all.alerts().begin(), all.alerts().end(), is_it);
  TRY(run.send(request));
  if (is_absent && !request.cancel_group_emergency())
    return control::not_found(
        "there was no such alert: `tocsin alert list` shows those that stand");
  return absl::OkStatus();
}

}  // namespace

Commands alert_commands() {
  const Argument group{"--group", "group_id", "The group that it is for"};
  const Argument target{"--to", "target_user_id", "The user that it is for, in place of a group"};
  const Argument alerting{"user", "alerting_user_id", "The user who raised it"};
  std::vector<Argument> raise = location_arguments();
  raise.insert(raise.begin(), {user_argument(), group, target, client_argument()});
  return {
      {"alert", "Emergency alerts"},
      {"alert raise", "Raise an alert, by default to the profile's emergency group",
       &v1::RaiseAlertRequest::default_instance(), raise},
      {"alert acknowledge",
       "Acknowledge an alert",
       &v1::AcknowledgeAlertRequest::default_instance(),
       {alerting, {"--as", "user_id", "The user who has got it", Arity::kRequired}, group}},
      {"alert cancel",
       "Cancel an alert",
       &v1::CancelAlertRequest::default_instance(),
       {alerting,
        group,
        target,
        as_argument(),
        {"--end-emergency", "cancel_group_emergency", "End the group's emergency state too"}},
       {},
       cancel_alert},
      {"alert list",
       "List the alerts",
       &v1::ListAlertsRequest::default_instance(),
       {{"--user", "user_id", "Only those by or for this user"}},
       {{"USER", "user_id"},
        {"GROUP", "group_id"},
        {"TO", "target_user_id"},
        {"ORGANIZATION", "organization"},
        {"RAISED", "raise_time"},
        {"ACKNOWLEDGED", "acknowledgement_count"}}},
      {"emergency-area", "Areas that warn those who enter them"},
      {"emergency-area put",
       "Create or replace an emergency area",
       &v1::PutEmergencyAreaRequest::default_instance(),
       {{"name", "emergency_area.name", "Its name"},
        {"--entry-area",
         "emergency_area.entry_area.geojson",
         "A GeoJSON file",
         {},
         Argument::Source::kFile},
        {"--cell", "emergency_area.entry_area.cells", "A cell that is in it"},
        {"--area", "emergency_area.entry_area.service_areas", "An MBMS service area that is in it"},
        {"--retention-area",
         "emergency_area.retention_area.geojson",
         "A GeoJSON file: the wider area that one must leave to be out again",
         {},
         Argument::Source::kFile}}},
      {"emergency-area remove",
       "Remove an emergency area",
       &v1::DeleteEmergencyAreaRequest::default_instance(),
       {{"name", "name", "Its name"}}},
      {"emergency-area list",
       "List the emergency areas",
       &v1::ListEmergencyAreasRequest::default_instance(),
       {},
       {{"NAME", "name"}, {"CELLS", "entry_area.cells"}, {"AREAS", "entry_area.service_areas"}}},
  };
}

}  // namespace tocsin::cli
