// Emergency alerts and emergency areas.
#include "apps/tocsin/command.h"
#include "tocsin/v1/alerts.pb.h"

namespace tocsin::cli {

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
        {"--end-emergency", "cancel_group_emergency", "End the group's emergency state too"}}},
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
        {"--geojson",
         "emergency_area.entry_area.geojson",
         "A GeoJSON file",
         {},
         Argument::Source::kFile},
        {"--cell", "emergency_area.entry_area.cells", "A cell that is in it"},
        {"--area", "emergency_area.entry_area.service_areas", "An MBMS service area that is in it"},
        {"--retention-geojson",
         "emergency_area.retention_area.geojson",
         "The wider area that one must leave to be out again",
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
