// Starting and ending each type of call.
#include "tests/control/procedures/calls/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Calls, APrearrangedOneConnectsAllWhoAreAffiliatedAndDisconnectsThemAtItsEnd) {
  Phone& cat = world.phone("cat", "");
  EXPECT_EQ(world.start_call("ann", "group_id: @fire request_floor: true").participant_count(), 2U);
  EXPECT_EQ(recipients_of(world.events("call_started").at(0)), "ann bob");
  const wire::AppPacket connect = wire::parse_app_packet(bob.inbox.at(0).bytes).value();
  EXPECT_EQ(wire::decode_call_control(connect)->group, uri("fire"));
  EXPECT_EQ(wire::decode_call_control(connect)->inviting_user, uri("ann"));
  ann.talk(1);
  world.must("EndCall", "call_id: 1");
  world.must("EndCall", "call_id: 1");
  ann.talk(2);
  EXPECT_EQ(ann.heard(), (Heard{"Connect", "Granted", "Disconnect"}));
  EXPECT_EQ(bob.heard(), (Heard{"Connect", "Idle", "Taken ann", "RTP 1", "Disconnect"}));
  EXPECT_EQ(cat.heard(), Heard{});
}

TEST_F(Calls, StartingAgainJoinsTheOneThatRuns) {
  EXPECT_EQ(world.start_call("ann").call_id(), world.start_call("bob").call_id());
}

TEST_F(Calls, AreRefusedWithTheCause) {
  EXPECT_REFUSED(start("user_id: @ann"), kInvalidArgument, "one of group_id and callee_id");
  EXPECT_REFUSED(start("user_id: @ann group_id: @none"), kNotFound, "no group");
  EXPECT_REFUSED(start("user_id: @cat group_id: @fire"), kFailedPrecondition, "has no session");
  world.phone("cat", "");
  EXPECT_REFUSED(start("user_id: @cat group_id: @fire"), kFailedPrecondition, "not affiliated");
  EXPECT_REFUSED(start("user_id: @ann group_id: @fire session_id: 2"), kNotFound,
                 "has no session 2");
  EXPECT_REFUSED(start("user_id: @ann group_id: @fire type: CALL_TYPE_CHAT"), kFailedPrecondition,
                 "prearranged group");
  EXPECT_REFUSED(start("user_id: @ann group_id: @fire service: SERVICE_MCVIDEO"),
                 kFailedPrecondition, "MCVideo");
  world.create_group("other", {"bob"});
  EXPECT_REFUSED(start("user_id: @ann group_id: @other"), kPermissionDenied, "not a member");
  world.update_group("fire", R"(mcptt { audio_codecs: "PCMA" })");
  EXPECT_REFUSED(start("user_id: @ann group_id: @fire"), kFailedPrecondition, "does not transcode");
  EXPECT_TRUE(world.events("call_started").empty());
}

TEST_F(Calls, AreRefusedWhereTheProfileForbidsThem) {
  world.update_user("ann",
                    "profiles { rights { no_private_calls: true no_broadcast_calls: true "
                    "no_emergency_calls: true "
                    "no_imminent_peril_calls: true } }");
  for (const char* more : {"callee_id: @bob", "group_id: @fire type: CALL_TYPE_BROADCAST",
                           "group_id: @fire urgency: URGENCY_EMERGENCY",
                           "group_id: @fire urgency: URGENCY_IMMINENT_PERIL"}) {
    EXPECT_REFUSED(start(std::string("user_id: @ann ") + more), kPermissionDenied, "may not make");
  }
}

TEST_F(Calls, Clause_5_2_5_AChatIsJoinedOneByOneWhichAffiliates) {
  world.update_group("fire", "mcptt { chat: true }");
  Phone& cat = world.phone("cat", "");
  world.start_call("ann");
  world.start_call("cat", "group_id: @fire request_floor: true");
  cat.talk(1);
  EXPECT_EQ(ann.heard(), (Heard{"Connect", "Idle", "Taken cat", "RTP 1"}));
  EXPECT_EQ(bob.heard(), Heard{});
  EXPECT_EQ(world.call("ListAffiliations", "user_id: @cat")
                .as<v1::ListAffiliationsResponse>()
                .affiliations_size(),
            1);
}

TEST_F(Calls, ABroadcastReachesSubordinateGroupsAndOnlyItsInitiatorTalks) {
  world.create_group("crew", {"dan"});
  Phone& dan = world.phone("dan", "crew");
  world.update_group("fire", "subordinate_group_ids: @crew");
  ann_talks("type: CALL_TYPE_BROADCAST");
  bob.request(255);
  ann.talk(1);
  EXPECT_REFUSED(start("user_id: @bob group_id: @fire type: CALL_TYPE_BROADCAST"),
                 kFailedPrecondition, "is broadcasting");
  world.must("LeaveCall", "call_id: 1 user_id: @ann");
  EXPECT_EQ(bob.heard(), (Heard{"Deny 5", "RTP 1", "Idle", "Disconnect"}));
  EXPECT_EQ(dan.heard(), (Heard{"RTP 1", "Idle", "Disconnect"}));
}

TEST_F(Calls, APrivateOneIsForItsTwoPartiesAndEndsWhenEitherLeaves) {
  Phone& cat = world.phone("cat", "");
  world.start_call("ann", "callee_id: @cat request_floor: true");
  EXPECT_REFUSED(world.call("JoinCall", "call_id: 1 user_id: @bob"), kPermissionDenied,
                 "not a party");
  EXPECT_REFUSED(start("user_id: @ann callee_id: @ann"), kInvalidArgument, "is the caller");
  ann.talk(1);
  world.must("LeaveCall", "call_id: 1 user_id: @cat");
  EXPECT_EQ(cat.heard(), (Heard{"Connect", "Idle", "Taken ann", "RTP 1", "Disconnect"}));
  EXPECT_EQ(bob.heard(), Heard{});
  EXPECT_THAT(why_ended(), HasSubstr("sip:cat@example.org left"));
}

TEST_F(Calls, AnEmergencyAffiliatesItsCallerAndTakesTheFloorForIt) {
  ann_talks();
  Phone& cat = world.phone("cat", "");
  world.start_call("cat", "group_id: @fire urgency: URGENCY_EMERGENCY request_floor: true");
  ann.release();
  EXPECT_EQ(ann.heard(), (Heard{"Revoke 4", "Taken cat"}));
  EXPECT_EQ(cat.heard().back(), "Granted");
  EXPECT_EQ(world.events("call_urgency_changed").at(0).call_urgency_changed().urgency(),
            v1::URGENCY_EMERGENCY);
  EXPECT_REFUSED(world.call("SetCallUrgency", "call_id: 1 user_id: @bob"), kPermissionDenied,
                 "may lower it");
  EXPECT_EQ(world.call("SetCallUrgency", "call_id: 1 user_id: @cat").as<v1::Call>().urgency(),
            v1::URGENCY_NORMAL);
}

TEST_F(Calls, EndWhenNobodyHasTalkedForTheGroupsInactivityTime) {
  world.start_call("ann");
  world.advance(30s - 1ms);
  world.forget();
  world.advance(1ms);
  EXPECT_EQ(why_ended(), "nobody talked for too long");
  EXPECT_EQ(bob.heard(), Heard{"Disconnect"});
}

TEST_F(Calls, AreSpreadOverTheWorkersByLoad) {
  world.start_call("ann");
  world.start_call("ann", "callee_id: @bob");
  EXPECT_NE(world.core().call_table[CallId{1}].worker, world.core().call_table[CallId{2}].worker);
}

}  // namespace
}  // namespace tocsin::test
