// Where clients are.
#include "apps/tocsin/command.h"
#include "tocsin/v1/location.pb.h"

namespace tocsin::cli {

Commands location_commands() {
  return {
      {"location", "Where clients are"},
      {"location report",
       "Report where a client is",
       &v1::ReportLocationRequest::default_instance(),
       {user_argument(),
        {"--area", "location.service_areas", "An MBMS service area that it is in"},
        {"--latitude", "location.position.latitude", "In degrees"},
        {"--longitude", "location.position.longitude", "In degrees"},
        {"--cell", "location.cell", "Its serving cell"},
        client_argument()}},
  };
}

}  // namespace tocsin::cli
