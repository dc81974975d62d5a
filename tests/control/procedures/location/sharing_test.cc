// Subscriptions to others' locations (TS 23.280 10.9.3.5, 10.9.3.6).
#include "tests/control/procedures/location/fixture.h"

namespace tocsin::test {
namespace {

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

}  // namespace
}  // namespace tocsin::test
