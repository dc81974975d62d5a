// Where clients are.
#include "apps/tocsin/command.h"
#include "tocsin/v1/location.pb.h"

namespace tocsin::cli {

Commands location_commands() {
  const Argument targets{"users", "target_user_ids", "The users' URIs"};
  const Argument server{"--server", "server_id", "A server that subscribes, in place of a user"};
  const std::vector<Column> columns{{"USER", "user_id"},
                                    {"CLIENT", "client_id"},
                                    {"LATITUDE", "location.position.latitude"},
                                    {"LONGITUDE", "location.position.longitude"},
                                    {"CELL", "location.cell"},
                                    {"AREAS", "location.service_areas"},
                                    {"TIME", "report_time"},
                                    {"ABSENCE", "absence"}};
  std::vector<Argument> report = location_arguments();
  report.insert(report.begin(), user_argument());
  report.insert(report.end(), {client_argument(),
                               {"--trigger", "trigger", "Such as request, interval or emergency"},
                               {"--deny", "denied", "Refuse those who have requested it"}});
  return {
      {"location", "Where clients are"},
      {"location report", "Report where a client is",
       &v1::ReportLocationRequest::default_instance(), report},
      {"location show",
       "Show users' latest locations",
       &v1::GetLocationsRequest::default_instance(),
       {targets, as_argument()},
       columns},
      {"location request",
       "Ask users to report now; the answers come as events",
       &v1::RequestLocationsRequest::default_instance(),
       {targets, as_argument()}},
      {"location configure",
       "Say what clients are to report, and when; with no criteria, cancel that",
       &v1::ConfigureLocationReportingRequest::default_instance(),
       {{targets.name, targets.field, targets.help, Arity::kMany},
        {"--bearer", "bearer", "In place of users: all who hear this signalling bearer"},
        {"--trigger", "reporting.triggers", "Such as cell-change or service-area-change"},
        {"--interval-seconds", "reporting.interval_seconds", "Report this often, in seconds"},
        {"--distance-meters", "reporting.distance_meters",
         "Report after moving this far, in meters"},
        {"--min-interval-seconds", "reporting.min_interval_seconds",
         "The least time between reports, in seconds"},
        {"--element", "reporting.elements", "service-areas, cell or position; by default all"},
        {"--emergency-element", "reporting.emergency_elements", "The same, in an emergency"},
        as_argument()}},
      {"location configuration",
       "Show what a user's clients are to report",
       &v1::GetLocationReportingRequest::default_instance(),
       {user_argument()}},
      {"location subscribe",
       "Follow users' locations, as events",
       &v1::SubscribeLocationsRequest::default_instance(),
       {targets,
        as_argument(),
        client_argument(),
        server,
        {"--interval-seconds", "interval_seconds",
         "The least time between two events, in seconds"}},
       columns},
      {"location unsubscribe",
       "End that",
       &v1::UnsubscribeLocationsRequest::default_instance(),
       {as_argument(), client_argument(), server}},
  };
}

std::vector<Argument> location_arguments() {
  return {{"--area", "location.service_areas", "An MBMS service area that it is in"},
          {"--latitude", "location.position.latitude", "In degrees"},
          {"--longitude", "location.position.longitude", "In degrees"},
          {"--cell", "location.cell", "Its serving cell"}};
}

}  // namespace tocsin::cli
