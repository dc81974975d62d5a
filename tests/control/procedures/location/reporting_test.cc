// Configuring, requesting and storing location reports (TS 23.280 10.9.3.1 to 10.9.3.4).
#include "tests/control/procedures/location/fixture.h"

namespace tocsin::test {
namespace {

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

}  // namespace
}  // namespace tocsin::test
