// Requests that contradict themselves or pass a limit are refused, with the cause.
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

class Refusals : public testing::Test {
 protected:
  Refusals() {
    world.create_group("fire", {"ann", "bob"});
    world.create_group("rescue", {"ann", "cat"});
  }

  World world;
  const auth::Caller ann = as_user("ann");
};

TEST_F(Refusals, ACallMustBeOfAKindThatExists) {
  world.phone("ann");
  world.phone("bob");
  EXPECT_REFUSED(
      world.call(ann, "StartCall", "user_id: @ann group_id: @fire service: SERVICE_MCDATA"),
      kInvalidArgument, "MCData has no calls");
  EXPECT_REFUSED(
      world.call(ann, "StartCall", "user_id: @ann callee_id: @bob type: CALL_TYPE_BROADCAST"),
      kInvalidArgument, "a call with a callee_id is private");
  EXPECT_THAT(world.events("call_started"), testing::IsEmpty());
}

TEST_F(Refusals, CancellingAnAlertMustSayWhichOne) {
  for (const char* group : {"user_id: @ann group_id: @fire", "user_id: @ann group_id: @rescue"})
    ASSERT_EQ(world.call(ann, "RaiseAlert", group).status, absl::OkStatus());
  EXPECT_REFUSED(world.call(ann, "CancelAlert", "user_id: @ann"), kInvalidArgument, "has 2 alerts");
  EXPECT_REFUSED(
      world.call(ann, "CancelAlert", "user_id: @ann group_id: @fire target_user_id: @bob"),
      kInvalidArgument, "not both");
  EXPECT_EQ(world.call("ListAlerts").as<v1::ListAlertsResponse>().alerts_size(), 2);
}

TEST_F(Refusals, ARegroupNamesEachPartOnceAndKeepsItsPartsFromDeletion) {
  EXPECT_REFUSED(world.call("Regroup", "group_id: @joint constituent_group_ids: [@fire, @fire]"),
                 kInvalidArgument, "twice");
  world.must("Regroup", "group_id: @joint constituent_group_ids: [@fire, @rescue]");
  EXPECT_REFUSED(world.call("DeleteGroup", "group_id: @fire"), kFailedPrecondition,
                 "tear that down first");
  EXPECT_REFUSED(
      world.call("CreateGroup", "group { group_id: @all subordinate_group_ids: @joint }"),
      kInvalidArgument, "was made by regrouping");
}

TEST_F(Refusals, AProfileCannotImplyAGroupThatItDoesNotAllow) {
  EXPECT_REFUSED(
      world.update_user("ann", "profiles { allowed_group_ids: @fire implicit_group_ids: @rescue }"),
      kInvalidArgument, "which allowed_group_ids lacks");
}

TEST_F(Refusals, AUserLogsOnAtSixteenClientsWithPlainNames) {
  EXPECT_REFUSED(world.call(ann, "LogOn", "client_id: 'my radio'"), kInvalidArgument, "no space");
  const auto log_on = [&](int number) {
    return world.call(ann, "LogOn", fmt::format("client_id: 'radio{}'", number));
  };
  for (int number = 1; number <= 16; ++number) ASSERT_EQ(log_on(number).status, absl::OkStatus());
  EXPECT_REFUSED(log_on(17), kResourceExhausted, "16 clients");
  EXPECT_EQ(log_on(16).status, absl::OkStatus());
}

TEST_F(Refusals, OnlyAnAutomaticAliasHasADelay) {
  EXPECT_REFUSED(world.call("CreateAlias", "alias { alias_id: @lead automatic_delay_seconds: 5 }"),
                 kInvalidArgument, "need automatic");
}

TEST_F(Refusals, AnAreaNeedsAShapeWhosePositionsAreNumbers) {
  const auto put = [&](const std::string& area) {
    return world.call("PutEmergencyArea", "emergency_area { name: 'x' entry_area {" + area + "} }");
  };
  EXPECT_REFUSED(put(""), kInvalidArgument, "give geojson, cells or service_areas");
  EXPECT_REFUSED(put("geojson: " + literal(R"({"type":"FeatureCollection"})")), kInvalidArgument,
                 "has no list of features");
  EXPECT_REFUSED(put("geojson: " +
                     literal(R"({"type":"Polygon","coordinates":[[[0,0],[1,"n"],[1,0],[0,0]]]})")),
                 kInvalidArgument, "is not a position");
}

}  // namespace
}  // namespace tocsin::test
