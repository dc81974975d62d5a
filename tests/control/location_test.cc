// TS 23.280 10.9, and the areas that locations are compared with.
#include <random>

#include "apps/lab/locator.h"
#include "control/location/area_index.h"
#include "control/location/reporting_message.h"
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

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

TEST_F(Location, Clause_10_9_3_1_ConfiguresReportingAndTellsAClientAgainAtLogOn) {
  world.must("ConfigureLocationReporting",
             "target_user_ids: [@ann, @bob] reporting { interval_seconds: 30 }");
  EXPECT_EQ(recipients_of(world.events("location_reporting_configured").at(0)), "ann bob");
  ASSERT_TRUE(world.restart().ok());
  world.must("LogOn", R"(user_id: @ann client_id: "radio")");
  const v1::Event again = world.events("location_reporting_configured").at(0);
  EXPECT_EQ(recipients_of(again), "ann/radio");
  EXPECT_EQ(again.location_reporting_configured().interval_seconds(), 30U);
  EXPECT_REFUSED(
      world.call("ConfigureLocationReporting",
                 "target_user_ids: @ann reporting { triggers: LOCATION_TRIGGER_UNSPECIFIED }"),
      kInvalidArgument, "triggers");
  EXPECT_REFUSED(world.call("ConfigureLocationReporting", "target_user_ids: @nobody"), kNotFound,
                 "no user");
}

TEST_F(Location, Clause_10_9_3_1_ConfiguresAllWhoHearASignallingBearerWithOneMessage) {
  world.must("CreateBearer",
             R"(configuration { tmgi: "00002a00f110" service_areas: 1 signalling: true })");
  world.must("CreateBearer", R"(configuration { tmgi: "00002b00f110" service_areas: 2 })");
  world.must(
      "ReportListening",
      R"(user_id: @ann bearers { tmgi: "00002a00f110" status: LISTENING_STATUS_LISTENING })");
  world.must("ConfigureLocationReporting",
             R"(bearer: "00002a00f110" reporting { distance_meters: 50 })");
  world.advance(4s);
  ASSERT_EQ(world.air.size(), 3U);
  EXPECT_EQ(
      control::decode_reporting(*wire::parse_app_packet(world.air[0].bytes))->distance_meters(),
      50U);
  EXPECT_TRUE(world.events("location_reporting_configured").empty());
  EXPECT_EQ(world.call("GetLocationReporting", "user_id: @ann")
                .as<v1::LocationReporting>()
                .distance_meters(),
            50U);
  EXPECT_EQ(world.call("GetLocationReporting", "user_id: @bob")
                .as<v1::LocationReporting>()
                .distance_meters(),
            0U);
  EXPECT_REFUSED(world.call("ConfigureLocationReporting", R"(bearer: "00002b00f110")"),
                 kFailedPrecondition, "signalling");
  EXPECT_REFUSED(
      world.call("ConfigureLocationReporting", R"(user_id: @chief bearer: "00002a00f110")"),
      kPermissionDenied, "administrator");
}

TEST_F(Location, Clause_10_9_3_1_APositionAloneIsStoredWithinAMinuteAndNotAtEachReport) {
  report("ann", 1);
  const auto stored = world.store().records;
  report("ann", 2);
  EXPECT_EQ(world.store().records, stored);
  world.advance(60s);
  ASSERT_TRUE(world.restart().ok());
  EXPECT_EQ(world.call("GetLocations", "target_user_ids: @ann")
                .as<v1::UserLocations>()
                .locations(0)
                .location()
                .position()
                .longitude(),
            2);
}

TEST_F(Location, Clause_10_9_3_2_ARequestIsAnsweredByAReportADenialOrItsTimeOut) {
  world.must("RequestLocations", "user_id: @chief target_user_ids: [@ann, @bob, @chief]");
  const v1::Event requested = world.events("location_requested").at(0);
  EXPECT_EQ(recipients_of(requested), "ann bob chief");
  EXPECT_EQ(requested.location_requested().requester_id(), uri("chief"));
  report("ann", 3, "trigger: LOCATION_TRIGGER_REQUEST");
  report("ann", 4);
  world.must("ReportLocation", "user_id: @bob denied: true");
  world.advance(30s);
  EXPECT_EQ(notifications(),
            (Lines{"chief: ann 3", "chief: bob ABSENCE_DENIED", "chief: chi ABSENCE_TIMED_OUT"}));
}

TEST_F(Location, Clause_10_9_3_3_OnlyAnAuthorizedUserTriggersOrSeesAnothersReports) {
  world.must("ConfigureLocationReporting",
             "user_id: @chief target_user_ids: @ann reporting { distance_meters: 5 }");
  for (const char* method :
       {"ConfigureLocationReporting", "RequestLocations", "GetLocations", "SubscribeLocations"}) {
    EXPECT_REFUSED(world.call(method, "user_id: @bob target_user_ids: @ann"), kPermissionDenied,
                   "may not see where")
        << method;
    EXPECT_REFUSED(world.call(method, "user_id: @chief target_user_ids: [@ann, @eve]"),
                   kPermissionDenied, "eve")
        << method;
    EXPECT_REFUSED(world.call({auth::Role::kFrontEnd}, method, "target_user_ids: @ann"),
                   kPermissionDenied, "rights of a user")
        << method;
  }
  EXPECT_TRUE(world.events("location_requested").empty());
}

TEST_F(Location, Clause_10_9_3_4_AnEmptyConfigurationCancelsReporting) {
  world.must("ConfigureLocationReporting",
             "target_user_ids: @ann reporting { interval_seconds: 30 }");
  world.must("ConfigureLocationReporting", "target_user_ids: @ann");
  const v1::Event cancelled = world.events("location_reporting_configured").at(1);
  EXPECT_EQ(cancelled.location_reporting_configured().ByteSizeLong(), 0U);
  world.must("LogOn", "user_id: @ann");
  EXPECT_TRUE(world.events("location_reporting_configured").empty());
}

TEST_F(Location, Clause_10_9_3_5_ASubscriptionKeepsItsIntervalAndOutlivesARestart) {
  const auto first = world
                         .call("SubscribeLocations",
                               "user_id: @chief target_user_ids: [@ann, @bob] interval_seconds: 10")
                         .as<v1::UserLocations>();
  EXPECT_EQ(first.locations(0).absence(), v1::UserLocation::ABSENCE_NEVER_REPORTED);
  ASSERT_TRUE(world.restart().ok());
  report("ann", 1);
  report("ann", 2);
  report("bob", 3);
  report("ann", 4);
  EXPECT_EQ(notifications(), Lines{"chief: ann 1"});
  world.advance(25s);
  EXPECT_EQ(notifications(), Lines{"chief: ann 4 bob 3"});
  world.must("UnsubscribeLocations", "user_id: @chief");
  report("ann", 5);
  EXPECT_EQ(notifications(), Lines{});
}

TEST_F(Location, Clause_10_9_3_6_NotificationsStopWithTheRightOrTheLogOn) {
  world.must("SubscribeLocations", "user_id: @chief target_user_ids: [@ann, @bob]");
  world.must("SubscribeLocations", "server_id: @map target_user_ids: @ann");
  world.must("UpdateMembers", "group_id: @fire remove_user_ids: @ann");
  report("ann", 1);
  report("bob", 2);
  EXPECT_EQ(notifications(), (Lines{"map: ann 1", "chief: bob 2"}));
  EXPECT_EQ(world.events("location_subscription_ended")
                .at(0)
                .location_subscription_ended()
                .target_user_ids(0),
            uri("ann"));
  world.must("LogOff", "user_id: @chief");
  report("bob", 3);
  EXPECT_EQ(notifications(), Lines{});
}

TEST_F(Location, Clause_10_1_2_19_TellsOfEnteringAnEmergencyAreaAndOfLeavingTheWiderOne) {
  const auto crossings = [&] {
    std::string text;
    for (const v1::Event& event : world.events("emergency_area_crossed"))
      text += recipients_of(event) + (event.emergency_area_crossed().inside() ? " in;" : " out;");
    return text;
  };
  report("bob", 0.5);
  world.must(
      "PutEmergencyArea",
      fmt::format(
          R"(emergency_area {{ name: "blaze" entry_area {{ {} }} retention_area {{ {} }} }})",
          strip(0, 1), strip(0, 2)));
  EXPECT_EQ(crossings(), "bob in;");
  for (const double longitude : {1.5, 0.5, 1.5, 0.6}) report("ann", longitude);
  ASSERT_TRUE(world.restart().ok());
  report("ann", 1.5);
  EXPECT_EQ(crossings(), "ann in;");
  report("ann", 2.5);
  world.must("DeleteEmergencyArea", R"(name: "blaze")");
  EXPECT_EQ(crossings(), "ann out;bob out;");
  EXPECT_REFUSED(
      world.call(
          "PutEmergencyArea",
          R"(emergency_area { name: "x" entry_area { geojson: "{\"type\":\"Polygon\",\"coordinates\":[[[0,0],[1,1],[1,0],[0,1]]]}" } })"),
      kInvalidArgument, "entry_area: geojson: polygon 1");
}

TEST(AreaIndex, FindsWhatLookingAtEveryAreaFinds) {
  std::mt19937 random(1);
  control::AreaIndex index;
  std::map<std::string, control::Area> areas;
  std::size_t hits = 0;
  for (int step = 0; step < 600; ++step) {
    const std::string name = std::to_string(random() % 60);
    const double west = static_cast<double>(random() % 50);
    v1::Area given;
    merge_text(fmt::format(R"({} cells: "{}" service_areas: {})", strip(west, west + 3),
                           random() % 40, random() % 40),
               given);
    areas.insert_or_assign(name, control::Area::parse(given).value());
    index.put(name, areas.at(name));
    const std::string gone = std::to_string(random() % 120);
    areas.erase(gone);
    index.erase(gone);
    v1::Location location;
    merge_text(
        fmt::format(R"(position {{ longitude: {} latitude: 0.5 }} cell: "{}" service_areas: {})",
                    random() % 60, random() % 60, random() % 60),
        location);
    std::vector<std::string> expected;
    for (const auto& [id, area] : areas) {
      if (area.contains(location)) expected.push_back(id);
    }
    hits += expected.size();
    ASSERT_EQ(index.containing(location), expected);
  }
  EXPECT_GT(hits, 600U);
}

TEST(Locator, Clause_10_9_3_1_AHandsetReportsOnItsTriggersNoOftenerThanAllowedExceptInAnEmergency) {
  lab::Locator locator;
  v1::LocationReporting reporting;
  merge_text(
      "triggers: [LOCATION_TRIGGER_CELL_CHANGE, LOCATION_TRIGGER_EMERGENCY] interval_seconds: 60 "
      "distance_meters: 100 min_interval_seconds: 10 elements: ELEMENT_CELL",
      reporting);
  const auto at = [](double latitude, const char* cell) {
    v1::Location location;
    merge_text(fmt::format(R"(position {{ latitude: {} }} cell: "{}")", latitude, cell), location);
    return location;
  };
  EXPECT_TRUE(locator.move_to(Time(0s), at(0, "a")));
  EXPECT_FALSE(locator.configure(Time(1s), reporting));
  EXPECT_FALSE(locator.move_to(Time(2s), at(0, "b")));
  const lab::Locator::Report held_back = locator.tick(Time(10s));
  EXPECT_EQ(held_back.value().trigger(), v1::LOCATION_TRIGGER_CELL_CHANGE);
  EXPECT_FALSE(held_back->location().has_position());
  EXPECT_FALSE(locator.move_to(Time(30s), at(0.0008, "b")));
  EXPECT_EQ(locator.move_to(Time(31s), at(0.001, "b")).value().trigger(),
            v1::LOCATION_TRIGGER_DISTANCE);
  EXPECT_TRUE(locator.set_emergency(Time(32s), true).value().location().has_position());
  EXPECT_EQ(locator.tick(Time(92s)).value().trigger(), v1::LOCATION_TRIGGER_INTERVAL);
  locator.configure(Time(93s), {});
  EXPECT_FALSE(locator.move_to(Time(999s), at(5, "c")));
  locator.denies_requests = true;
  EXPECT_TRUE(locator.requested(Time(1000s)).value().denied());
}

}  // namespace
}  // namespace tocsin::test
