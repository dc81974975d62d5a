// The users that the tests of location share.
#pragma once

#include <random>

#include "apps/lab/locator.h"
#include "control/base/geometry/area_index.h"
#include "control/procedures/mbms/reporting_message.h"
#include "tests/control/world.h"

namespace tocsin::test {

// Chief may locate those in fire. Eve is in no group.
class Location : public testing::Test {
 protected:
  Location() {
    world.create_group("fire", {"ann", "bob", "chief"});
    world.must("CreateUser", "user { user_id: @eve }");
    world.update_user("chief", "profiles { rights { locate: true } }");
  }

  void report(const std::string& user, double longitude, const std::string& more = {}) {
    world.must(
        "ReportLocation",
        fmt::format("user_id: @{} location {{ position {{ longitude: {} latitude: 0.5 }} }} {}",
                    user, longitude, more));
  }
  // "chief: ann 3, bob denied"
  std::vector<std::string> notifications() {
    std::vector<std::string> lines;
    for (const v1::Event& event : world.events("locations_notified")) {
      std::string& line = lines.emplace_back(recipients_of(event) + ":");
      for (const v1::UserLocation& one : event.locations_notified().locations()) {
        line += fmt::format(" {} {}", one.user_id().substr(4, 3),
                            one.has_location()
                                ? fmt::format("{}", one.location().position().longitude())
                                : v1::UserLocation::Absence_Name(one.absence()));
      }
    }
    return lines;
  }

  World world;
};

using Lines = std::vector<std::string>;

}  // namespace tocsin::test
