// Several calls in one session (TS 23.280 10.4).
#include "tests/control/procedures/sessions/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Sessions, Clause_10_4_CarriesSeveralCallsAndSendsToTheSelectedOne) {
  world.create_group("rescue", {"ann", "cat"});
  Phone& ann = world.phone("ann");
  Phone& bob = world.phone("bob");
  Phone& cat = world.phone("cat", "rescue");
  world.affiliate("ann", "rescue");
  world.start_call("bob", "group_id: @fire request_floor: true");
  const v1::Call rescue = world.start_call("cat", "group_id: @rescue");
  bob.talk(1);
  EXPECT_EQ(ann.heard(), (Heard{"Connect", "Idle", "Taken bob", "Connect", "Idle", "RTP 1"}));
  world.forget();

  world.must("JoinCall", fmt::format("call_id: {} user_id: @ann", rescue.call_id()));
  world.receive(ann.floor, engine::Port::kFloor, floor_packet({}, Ssrc{77}));
  ann.talk(2);
  EXPECT_EQ(cat.heard(), (Heard{"Taken ann", "RTP 2"}));
  EXPECT_EQ(bob.heard(), Heard{});
}

TEST_F(Sessions, Clause_10_4_RefusesACallBeyondItsLimitUntilThereIsRoomOrAnEmergency) {
  world.create_group("rescue", {"ann", "cat"});
  Phone& ann = world.phone("ann", "fire", "options { max_calls: 1 }");
  world.phone("bob");
  world.phone("cat", "rescue");
  world.affiliate("ann", "rescue");
  world.start_call("bob");
  world.forget();
  world.start_call("cat", "group_id: @rescue");
  EXPECT_THAT(world.events("participation_changed").at(0).participation_changed().reason(),
              HasSubstr("its limit"));
  EXPECT_REFUSED(world.call("JoinCall", "call_id: 2 user_id: @ann"), kResourceExhausted,
                 "its limit");
  world.start_call("cat", "group_id: @rescue urgency: URGENCY_EMERGENCY");
  EXPECT_EQ(ann.heard(), (Heard{"Disconnect", "Connect", "Idle"}));
  world.must("EndCall", "call_id: 2");
  EXPECT_EQ(ann.heard(), (Heard{"Disconnect", "Connect", "Idle"}));
}

}  // namespace
}  // namespace tocsin::test
