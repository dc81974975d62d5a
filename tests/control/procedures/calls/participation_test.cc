// Who enters a running call, and who is taken out.
#include "tests/control/procedures/calls/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Calls, LateEntryComesWithTheAffiliationOrWithTheSession) {
  ann_talks();
  Phone& cat = world.phone("cat");
  world.must("ReleaseSession", "session_id: 2");
  Phone& again = world.phone("bob", "");
  ann.talk(1);
  EXPECT_EQ(cat.heard(), (Heard{"Connect", "Taken ann", "RTP 1"}));
  EXPECT_EQ(again.heard(), (Heard{"Connect", "Taken ann", "RTP 1"}));
}

TEST_F(Calls, OneWhoLeavesStaysOutUntilItJoinsOrThereIsAnEmergency) {
  world.phone("cat");
  ann_talks();
  world.must("LeaveCall", "call_id: 1 user_id: @bob");
  world.update_group("fire", R"(display_name: "Fire")");
  ann.talk(1);
  world.must("JoinCall", "call_id: 1 user_id: @bob");
  world.must("LeaveCall", "call_id: 1 user_id: @bob");
  world.must("SetCallUrgency", "call_id: 1 user_id: @ann urgency: URGENCY_EMERGENCY");
  EXPECT_EQ(bob.heard(),
            (Heard{"Disconnect", "Connect", "Taken ann", "Disconnect", "Connect", "Taken ann"}));
}

TEST_F(Calls, OneWhoNeverAcknowledgesIsDroppedAndTheRestGoOn) {
  Phone& cat = world.phone("cat");
  cat.acknowledges = false;
  world.start_call("ann");
  world.advance(6s);
  EXPECT_EQ(world.events("participation_changed").at(0).participation_changed().reason(),
            "it did not acknowledge Connect");
  EXPECT_EQ(world.call("GetCall", "call_id: 1").as<v1::Call>().participant_count(), 2U);
}

// Each of these takes Bob out of a running call.
class Removal : public Calls, public testing::WithParamInterface<std::function<void(World&)>> {};

INSTANTIATE_TEST_SUITE_P(
    Ways, Removal,
    testing::Values(
        [](World& w) { w.must("Deaffiliate", "user_id: @bob group_ids: @fire"); },
        [](World& w) { w.must("UpdateMembers", "group_id: @fire remove_user_ids: @bob"); },
        [](World& w) {
          w.must("UpdateMembers", "group_id: @fire add { user_id: @bob services: SERVICE_MCDATA }");
        },
        [](World& w) { w.must("LogOff", "user_id: @bob"); },
        [](World& w) { w.must("DeleteUser", "user_id: @bob"); },
        [](World& w) { w.must("DeleteGroup", "group_id: @fire"); },
        [](World& w) { w.update_user("bob", "disabled: true"); },
        [](World& w) { w.update_user("bob", "profiles { allowed_group_ids: @other }"); },
        [](World& w) { w.update_group("fire", "disabled: true"); },
        [](World& w) { w.update_group("fire", "security_level: SECURITY_LEVEL_CONTROL"); }));

TEST_P(Removal, StopsTheMediaBeforeTheRequestIsAnsweredAndForGood) {
  world.phone("cat");
  ann_talks();
  GetParam()(world);
  ann.talk(1);
  ASSERT_TRUE(world.restart().ok());
  ann.request();
  ann.talk(2);
  EXPECT_THAT(bob.heard(), testing::Each(testing::Not(HasSubstr("RTP"))));
}

}  // namespace
}  // namespace tocsin::test
