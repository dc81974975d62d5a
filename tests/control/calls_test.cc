// Group and private calls, from the request that starts one to the packets that its clients get.
#include <absl/strings/str_replace.h>

#include "tests/control/world.h"

namespace tocsin::test {
namespace {

// Ann and Bob have sessions and are affiliated. Cat is only a member.
class Calls : public testing::Test {
 protected:
  static World& with_group(World& world) {
    world.create_group("fire", {"ann", "bob", "cat"});
    return world;
  }

  void ann_talks(const std::string& more = {}) {
    world.start_call("ann", "group_id: @fire request_floor: true " + more);
    world.forget();
  }
  Reply start(const std::string& request) { return world.call("StartCall", request); }
  std::string why_ended() { return world.events("call_ended").at(0).call_ended().reason(); }

  World world;
  Phone& ann = with_group(world).phone("ann");
  Phone& bob = world.phone("bob");
};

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

TEST_F(Calls, TakePriorityAndTheRightToTalkFromTheMembersRole) {
  Phone& cat = world.phone("cat");
  world.must("UpdateMembers", "group_id: @fire add { user_id: @bob role { receive_only: true } }");
  ann_talks();
  bob.request();
  cat.request(255);
  EXPECT_EQ(world.call("GetCall", "call_id: 1").as<v1::Call>().queued_user_ids(0), uri("cat"));
  EXPECT_EQ(ann.heard(), Heard{});
  world.must("UpdateMembers", "group_id: @fire add { user_id: @cat role { priority: 255 } }");
  cat.request(255);
  EXPECT_EQ(bob.heard(), Heard{"Deny 5"});
  EXPECT_EQ(ann.heard(), Heard{"Revoke 4"});
}

TEST_F(Calls, ADispatcherRevokesTheFloorAndSeesWhoHasIt) {
  ann_talks();
  EXPECT_EQ(world.call("GetCall", "call_id: 1").as<v1::Call>().talker_ids(0), uri("ann"));
  world.must("RevokeFloor", "call_id: 1 talker_id: @bob");
  EXPECT_EQ(ann.heard(), Heard{});
  world.must("RevokeFloor", "call_id: 1");
  EXPECT_EQ(ann.heard(), Heard{"Revoke 255"});
  world.advance(3s);
  EXPECT_EQ(world.events("floor_changed").at(0).floor_changed().talker_ids_size(), 0);
  EXPECT_REFUSED(world.call("RevokeFloor", "call_id: 2"), kNotFound, "no call 2");
}

TEST_F(Calls, RenumberPlainRtpForASessionWithAnotherPayloadType) {
  Phone& cat = world.new_phone("cat");
  cat.establish(cat.offer("110\na=rtpmap:110 amr-wb/16000/1"));
  world.affiliate("cat", "fire");
  ann_talks();
  ann.talk(1);
  EXPECT_EQ(cat.inbox.at(0).bytes, rtp_packet(1, 73, Ssrc{0x1234}, 110));
}

TEST_F(Calls, KeepOutASessionWithAnotherCodecOrLayoutAndSaySo) {
  for (const char* audio : {"8", "96\na=rtpmap:96 AMR-WB/16000\na=fmtp:96 octet-align=1"}) {
    Phone& cat = world.new_phone("cat");
    cat.establish(cat.offer(audio));
    world.affiliate("cat", "fire");
    world.start_call("ann", "group_id: @fire request_floor: true");
    ann.talk(1);
    EXPECT_EQ(cat.heard(), Heard{});
    EXPECT_THAT(world.events("renegotiation_needed").at(0).renegotiation_needed().reason(),
                HasSubstr("does not transcode"));
  }
}

TEST_F(Calls, AskASessionToRenegotiateWhenSrtpCannotBeRenumberedAndThenLetItIn) {
  const auto protect = [](const std::string& sdp) {
    return absl::StrReplaceAll(sdp, {{"RTP/AVP", "RTP/SAVP"}});
  };
  ann.establish(protect(ann.offer()));
  bob.establish(protect(bob.offer("110\na=rtpmap:110 AMR-WB/16000")));
  world.start_call("ann", "group_id: @fire request_floor: true");
  EXPECT_EQ(bob.heard(), Heard{});
  const v1::RenegotiationNeeded needed =
      world.events("renegotiation_needed").at(0).renegotiation_needed();
  v1::OfferSessionRequest request;
  request.set_session_id(needed.session_id());
  *request.mutable_audio_formats() = needed.audio_formats();
  EXPECT_THAT(world.call(request).as<v1::SessionOffer>().sdp_offer(), HasSubstr("RTP/SAVP 96"));
  world.must("AnswerSession", fmt::format("session_id: {} sdp_answer: {}", needed.session_id(),
                                          literal(protect(bob.offer()))));
  ann.talk(1);
  EXPECT_EQ(bob.inbox.back().bytes, rtp_packet(1));
}

TEST_F(Calls, CarryAudioAndVideoUpToTheGroupsLimitOfTransmitters) {
  world.update_group("fire", "mcvideo { max_transmitters: 2 queue_length: 0 }");
  std::vector<Phone*> phones;
  for (const char* name : {"ann", "bob", "cat"}) {
    Phone& phone = *phones.emplace_back(&world.new_phone(name));
    phone.establish(absl::StrReplaceAll(phone.offer(), {{"MCPTT", "MCVideo"}}) +
                    "m=video 4000 RTP/AVP 98\na=rtpmap:98 H264/90000\n");
    world.affiliate(name, "fire", "service: SERVICE_MCVIDEO");
  }
  EXPECT_EQ(
      world.start_call("ann", "group_id: @fire service: SERVICE_MCVIDEO").video_formats_size(), 1);
  world.forget();
  for (Phone* phone : phones) phone->send({.service = Service::kMcvideo});
  phones[0]->talk(1);
  phones[1]->talk(2, 98);
  EXPECT_EQ(phones[2]->inbox.back().dscp, 34);
  EXPECT_EQ(phones[2]->heard(), (Heard{"Taken ann", "Taken bob", "Deny 1", "RTP 1", "RTP 2"}));
  EXPECT_EQ(bob.heard(), Heard{});
}

TEST_F(Calls, ShortDataGoesOnceToTheOthersWhoAreAffiliatedForIt) {
  const std::string message =
      R"(message { sender_id: @ann group_id: @fire message_id: "1" payload: "on my way" })";
  EXPECT_REFUSED(world.call("SendShortData", message), kFailedPrecondition, "not affiliated");
  world.affiliate("ann", "fire", "service: SERVICE_MCDATA");
  world.affiliate("cat", "fire", "service: SERVICE_MCDATA");
  world.must("SendShortData", message);
  world.must("SendShortData", message);
  const std::vector<v1::Event> delivered = world.events("short_data");
  ASSERT_EQ(delivered.size(), 1U);
  EXPECT_EQ(recipients_of(delivered[0]), "cat");
  EXPECT_EQ(delivered[0].short_data().payload(), "on my way");
  world.update_group("fire", "mcdata { max_short_data_bytes: 4 }");
  EXPECT_REFUSED(world.call("SendShortData", message), kInvalidArgument, "allows 4");
}

TEST_F(Calls, AreSpreadOverTheWorkersByLoad) {
  world.start_call("ann");
  world.start_call("ann", "callee_id: @bob");
  EXPECT_NE(world.core().roster[CallId{1}].worker, world.core().roster[CallId{2}].worker);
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
