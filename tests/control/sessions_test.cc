// Pre-established and on-demand sessions (TS 23.280 10.3, 10.4), and their keys.
#include <absl/strings/str_replace.h>

#include "engine/wire/rtp.h"
#include "tests/control/world.h"
#include "tests/engine/rig.h"

namespace tocsin::test {
namespace {

class Sessions : public testing::Test {
 protected:
  Sessions() { world.create_group("fire", {"ann", "bob", "cat"}); }

  Reply modify(const Phone& phone, const std::string& sdp) {
    return world.call("ModifySession", fmt::format("session_id: {} sdp_offer: {}",
                                                   phone.session.session_id(), literal(sdp)));
  }
  Reply answer(std::uint64_t session, const std::string& sdp) {
    return world.call("AnswerSession",
                      fmt::format("session_id: {} sdp_answer: {}", session, literal(sdp)));
  }
  // Session 1 is Ann's, who holds the floor, and session 2 is Bob's.
  std::pair<Phone&, Phone&> talking() {
    Phone& ann = world.phone("ann");
    Phone& bob = world.phone("bob");
    world.start_call("ann", "group_id: @fire request_floor: true");
    world.forget();
    return {ann, bob};
  }
  std::size_t session_count() {
    return world.call("GetStatus").as<v1::ServerStatus>().session_count();
  }

  World world;
};

constexpr const char* kIce = "\na=ice-ufrag:abcd\na=ice-pwd:0123456789012345678901";

TEST_F(Sessions, Clause_10_3_2_2_EstablishesOnceHoweverOftenItIsAsked) {
  Phone& ann = world.new_phone("ann");
  const auto first = ann.establish(ann.offer()).as<v1::Session>();
  EXPECT_EQ(first.audio().remote(), ann.media.to_string());
  EXPECT_EQ(first.control().remote(), ann.floor.to_string());
  EXPECT_EQ(ann.establish(ann.offer()).as<v1::Session>().session_id(), first.session_id());
  EXPECT_EQ(session_count(), 1U);
}

TEST_F(Sessions, Clause_10_3_2_2_RefusesAnUnknownADisabledAndAnUnauthorizedUser) {
  Phone& nobody = world.new_phone("nobody");
  EXPECT_REFUSED(nobody.establish(nobody.offer()), kNotFound, "no user sip:nobody@example.org");
  Phone& ann = world.new_phone("ann");
  world.update_user("ann", "profiles { services: SERVICE_MCDATA }");
  EXPECT_REFUSED(ann.establish(ann.offer()), kPermissionDenied, "does not authorize MCPTT");
  world.update_user("ann", "disabled: true");
  EXPECT_REFUSED(ann.establish(ann.offer()), kPermissionDenied, "disabled");
}

TEST_F(Sessions, Clause_10_3_2_2_RefusesMoreThanAUsersLimit) {
  for (int i = 0; i < 32; ++i) world.phone("ann", "");
  Phone& extra = world.new_phone("ann");
  EXPECT_REFUSED(extra.establish(extra.offer()), kResourceExhausted, "32 sessions");
}

TEST_F(Sessions, Clause_10_3_2_2_OffersIceLiteAndSendsNothingBeforeACheck) {
  Phone& cat = world.new_phone("cat");
  cat.establish(absl::StrReplaceAll(cat.offer(), {{"t=0 0", std::string("t=0 0") + kIce}}));
  world.affiliate("cat", "fire");
  EXPECT_THAT(cat.session.server_sdp(), HasSubstr("a=ice-lite"));
  EXPECT_THAT(cat.session.server_sdp(),
              HasSubstr("a=candidate:1 1 UDP 2130706431 192.0.2.1 5006 typ host"));
  world.phone("ann");
  world.start_call("ann");
  EXPECT_TRUE(cat.inbox.empty());
}

TEST_F(Sessions, Clause_10_3_2_2_ReplacesTheSessionOfAHandsetThatRestarted) {
  auto [ann, bob] = talking();
  bob.establish(bob.offer("96\na=rtpmap:96 AMR-WB/16000\na=ptime:40"));
  ann.talk(1);
  EXPECT_EQ(world.events("session_released").at(0).session_released().session_id(), 2U);
  EXPECT_EQ(bob.heard(), (Heard{"Connect", "Taken ann", "RTP 1"}));
}

TEST_F(Sessions, Clause_10_3_2_2_AClientsNewestSessionTakesOverItsCallsAndGetsTheNextOnes) {
  auto [ann, bob] = talking();
  Phone& dead = world.phone("cat", "fire", R"(client_id: "radio")");
  world.forget();
  dead.acknowledges = false;
  Phone& again = world.phone("cat", "", R"(client_id: "radio")");
  ann.talk(1);
  world.must("EndCall", "call_id: 1");
  world.start_call("bob");
  EXPECT_EQ(dead.heard(), Heard{"Disconnect"});
  EXPECT_EQ(again.heard(),
            (Heard{"Connect", "Taken ann", "RTP 1", "Disconnect", "Connect", "Idle"}));
}

TEST_F(Sessions, Clause_10_3_2_2_EstablishesFromTheServersOffer) {
  Phone& cat = world.new_phone("cat");
  const auto offer = world.call("OfferSession", "user_id: @cat").as<v1::SessionOffer>();
  EXPECT_THAT(offer.sdp_offer(), HasSubstr("m=audio 5004 RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000"));
  EXPECT_EQ(session_count(), 0U);
  const std::string sdp = cat.offer("97\na=rtpmap:97 AMR-WB/16000");
  EXPECT_EQ(answer(offer.session_id(), sdp).as<v1::Session>().audio().remote(),
            cat.media.to_string());
  EXPECT_EQ(answer(offer.session_id(), sdp).as<v1::Session>().session_id(), offer.session_id());
}

TEST_F(Sessions, Clause_10_3_2_3_TheClientMovesItsMediaInTheMiddleOfACall) {
  auto [ann, bob] = talking();
  Phone& moved = world.new_phone("bob");
  EXPECT_THAT(modify(bob, moved.offer()).as<v1::Session>().server_sdp(),
              HasSubstr("o=tocsin 2 1 "));
  ann.talk(1);
  EXPECT_EQ(bob.heard(), Heard{});
  EXPECT_EQ(moved.heard(), Heard{"RTP 1"});
}

TEST_F(Sessions, Clause_10_3_2_3_InactiveMediaStopsWhileFloorControlGoesOn) {
  auto [ann, bob] = talking();
  const auto inactive =
      modify(bob, bob.offer("96\na=rtpmap:96 AMR-WB/16000\na=inactive")).as<v1::Session>();
  EXPECT_THAT(inactive.server_sdp(),
              testing::AllOf(HasSubstr("a=inactive"), HasSubstr("o=tocsin 2 2 ")));
  ann.talk(1);
  ann.release();
  ann.request();
  modify(bob, bob.offer());
  ann.talk(2);
  EXPECT_EQ(bob.heard(), (Heard{"Idle", "Taken ann", "RTP 2"}));
}

TEST_F(Sessions, Clause_10_3_2_3_TheServersOfferChangesNothingUntilItIsAnswered) {
  auto [ann, bob] = talking();
  EXPECT_THAT(
      world.call("OfferSession", "session_id: 2 inactive: true").as<v1::SessionOffer>().sdp_offer(),
      HasSubstr("a=inactive"));
  ann.talk(1);
  ASSERT_TRUE(answer(2, bob.offer("96\na=rtpmap:96 AMR-WB/16000\na=inactive")).status.ok());
  ann.talk(2);
  EXPECT_EQ(bob.heard(), Heard{"RTP 1"});
}

TEST_F(Sessions, Clause_10_3_2_3_RefusesABadChangeAndKeepsTheSessionAsItWas) {
  auto [ann, bob] = talking();
  EXPECT_REFUSED(modify(bob, "v=0\n"), kInvalidArgument, "no m-line");
  EXPECT_REFUSED(modify(bob, ann.offer()), kAlreadyExists, "another user's");
  EXPECT_REFUSED(modify(bob, absl::StrReplaceAll(bob.offer(), {{"udp MCPTT", "udp MCVideo"}})),
                 kInvalidArgument, "for MCPTT");
  EXPECT_REFUSED(world.call("ModifySession", "session_id: 9"), kNotFound, "no session 9");
  world.must("OfferSession", "session_id: 2");
  EXPECT_REFUSED(answer(2, bob.offer("8")), kInvalidArgument, "the offer had AMR-WB/16000");
  EXPECT_REFUSED(answer(2, bob.offer("99\na=rtpmap:99 AMR-WB/16000")), kInvalidArgument,
                 "offered as 96");
  ann.talk(1);
  EXPECT_EQ(bob.heard(), Heard{"RTP 1"});
  world.advance(32s);
  EXPECT_REFUSED(answer(2, bob.offer("0")), kFailedPrecondition, "no open offer");
}

TEST_F(Sessions, Clause_10_3_2_3_RestartsIceOnlyWhenTheClientsCredentialsChange) {
  Phone& cat = world.new_phone("cat");
  const std::string sdp =
      absl::StrReplaceAll(cat.offer(), {{"t=0 0", std::string("t=0 0") + kIce}});
  const std::string first = cat.establish(sdp).as<v1::Session>().server_sdp();
  EXPECT_EQ(
      modify(cat, absl::StrReplaceAll(sdp, {{"4000", "4100"}})).as<v1::Session>().server_sdp(),
      first);
  const std::string second =
      modify(cat, absl::StrReplaceAll(sdp, {{"abcd", "efgh"}})).as<v1::Session>().server_sdp();
  for (const char* name : {"a=ice-ufrag:", "a=ice-pwd:"}) {
    const std::size_t start = first.find(name);
    EXPECT_THAT(second,
                testing::Not(HasSubstr(first.substr(start, first.find('\r', start) + 1 - start))));
  }
}

TEST_F(Sessions, Clause_10_3_2_4_ReleaseStopsTheMediaAndMayBeRepeated) {
  auto [ann, bob] = talking();
  world.must("ReleaseSession", "session_id: 2");
  world.must("ReleaseSession", "session_id: 2");
  ann.talk(1);
  EXPECT_EQ(bob.heard(), Heard{});
  EXPECT_EQ(recipients_of(world.events("session_released").at(0)), "bob");
  EXPECT_REFUSED(world.call("ReleaseSession", "session_id: 9"), kNotFound, "no session 9");
}

TEST_F(Sessions, Clause_10_3_2_4_TheServerReleasesASessionThatFallsSilent) {
  Phone& ann = world.phone("ann", "fire", "options { idle_timeout_seconds: 20 }");
  for (int i = 0; i < 10; ++i) {
    world.advance(19s);
    world.receive(ann.media, engine::Port::kMedia, {});
  }
  world.advance(20s - 1ms);
  EXPECT_EQ(session_count(), 1U);
  world.advance(6s);
  EXPECT_EQ(world.events("session_released").at(0).session_released().reason(),
            "no packet came for 20 seconds");
}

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

TEST_F(Sessions, OnDemandOnesJoinByInvitationAndEndWithTheirCall) {
  auto [ann, bob] = talking();
  Phone& cat = world.phone("cat", "fire", "options { on_demand: true }");
  ann.talk(1);
  world.must("JoinCall", "call_id: 1 user_id: @cat");
  ann.talk(2);
  world.must("EndCall", "call_id: 1");
  EXPECT_EQ(cat.heard(), (Heard{"Taken ann", "RTP 2"}));
  EXPECT_EQ(bob.heard(), (Heard{"RTP 1", "RTP 2", "Disconnect"}));
  EXPECT_EQ(recipients_of(world.events("session_released").at(0)), "cat");
}

TEST_F(Sessions, EachOfAUsersClientsIsCalledIfItIsAffiliated) {
  auto [ann, bob] = talking();
  Phone& second = world.phone("bob", "");
  Phone& radio = world.phone("cat", "", R"(client_id: "radio")");
  Phone& tablet = world.phone("cat", "", R"(client_id: "tablet")");
  world.affiliate("cat", "fire", R"(client_id: "radio")");
  ann.talk(1);
  EXPECT_EQ(bob.heard(), Heard{"RTP 1"});
  EXPECT_EQ(second.heard(), (Heard{"Connect", "Taken ann", "RTP 1"}));
  EXPECT_EQ(radio.heard(), (Heard{"Connect", "Taken ann", "RTP 1"}));
  EXPECT_EQ(tablet.heard(), Heard{});
}

TEST_F(Sessions, WithoutAControlLineTalkOnTheMediaPortOrOnlyListen) {
  world.phone("ann");
  Phone& bob = world.new_phone("bob");
  Phone& cat = world.new_phone("cat");
  for (Phone* phone : {&bob, &cat}) {
    const std::string sdp = phone->offer();
    phone->establish(sdp.substr(0, sdp.find("m=application")) +
                     (phone == &bob ? "a=rtcp-mux\n" : ""));
    world.affiliate(phone->name, "fire");
  }
  world.start_call("ann");
  world.receive(bob.media, engine::Port::kMedia, floor_packet({}));
  bob.talk(1);
  EXPECT_EQ(bob.heard(), (Heard{"Idle", "Granted"}));
  EXPECT_EQ(cat.heard(), Heard{"RTP 1"});
}

// Ann's session has a key, and is in a call with Bob's.
class SessionKeys : public Sessions {
 protected:
  SessionKeys() {
    world.phone("bob");
    world.start_call("bob");
    request(1);
  }

  void request(std::uint32_t index, const wire::SrtcpKey& key = master_key('a')) {
    world.receive(ann.floor, engine::Port::kFloor,
                  seal(key, index, floor_packet({}, Ssrc{ann.session.uplink_ssrc()})));
  }
  std::vector<std::uint32_t> indexes() {
    std::vector<std::uint32_t> found;
    for (const Sent& packet : ann.inbox)
      found.push_back(wire::load32(&*(packet.bytes.end() - 4)) & 0x7fffffff);
    return found;
  }

  Phone& ann = world.phone("ann", "fire", "control_key { " + key_fields('a') + " }");
};

TEST_F(SessionKeys, ProtectFromTheFirstMessageAndAreNeverGivenBack) {
  EXPECT_EQ(describe(unseal(master_key('a'), ann.inbox.at(0).bytes)), "Connect");
  EXPECT_EQ(describe(unseal(master_key('a'), ann.inbox.back().bytes)), "Granted");
  const auto session = world.call("GetSession", "session_id: 1").as<v1::Session>();
  EXPECT_TRUE(session.protected_control());
  EXPECT_THAT(session.SerializeAsString(), testing::Not(HasSubstr("aaaaaaaaaaaa")));
  EXPECT_REFUSED(
      world.call("SetSessionKey", R"(session_id: 1 control_key { master_key: "secret" })"),
      kInvalidArgument, "not 6 and 0");
}

TEST_F(SessionKeys, ReuseNoIndexAcrossRestartsOrWhenTheKeyComesBack) {
  ASSERT_TRUE(world.restart().ok());
  request(2);
  world.advance(1s);
  ASSERT_TRUE(world.restart().ok());
  world.advance(1s);
  world.must("ReleaseSession", "session_id: 1");
  ann.establish(ann.offer(), "control_key { " + key_fields('a') + " }");
  const std::vector<std::uint32_t> used = indexes();
  ASSERT_GE(used.size(), 8U);
  EXPECT_EQ(std::ranges::adjacent_find(used, std::greater_equal()), used.end());
}

TEST_F(SessionKeys, KeepReservingIndexesAsTheyAreUsed) {
  std::uint32_t answers = 0;
  world.on_packet = [&](const Sent&) { ++answers; };
  wire::SrtcpCipher cipher;
  const wire::SrtcpKey key = derive_srtcp_session_key(master_key('a'));
  // A datagram may hold many requests, and each is answered.
  Datagram many;
  for (const Datagram one = floor_packet({}); many.size() < 256 * one.size();)
    many.insert(many.end(), one.begin(), one.end());
  Datagram sealed(engine::kMaxPacketSize);
  constexpr std::uint32_t kDatagrams = control::Keys::kLease / 256 + 10;
  for (std::uint32_t i = 0; i < kDatagrams; ++i)
    world.receive(ann.floor, engine::Port::kFloor, cipher.protect(key, 2 + i, many, sealed));
  EXPECT_EQ(answers, kDatagrams * 256);
}

TEST_F(SessionKeys, RefuseAReplayAfterARestart) {
  world.advance(1s);
  ASSERT_TRUE(world.restart().ok());
  request(1);
  EXPECT_EQ(world.plane().counter("dropped_srtcp_replayed"), 1U);
}

TEST_F(SessionKeys, CanBeReplacedInTheMiddleOfACall) {
  world.must("SetSessionKey", "session_id: 1 control_key { " + key_fields('b') + " }");
  ann.inbox.clear();
  request(2);
  request(3, master_key('b'));
  ASSERT_EQ(ann.inbox.size(), 1U);
  EXPECT_EQ(describe(unseal(master_key('b'), ann.inbox[0].bytes)), "Granted");
}

TEST_F(SessionKeys, MoveTheSessionWhenItsNatRebindsAndTheMoveIsStored) {
  ann.floor.port = 6000;
  request(2);
  const v1::SessionMoved moved = world.events("session_moved").at(0).session_moved();
  EXPECT_EQ(moved.stream() + " " + moved.remote(), "control " + ann.floor.to_string());
  ASSERT_TRUE(world.restart().ok());
  EXPECT_EQ(world.call("GetSession", "session_id: 1").as<v1::Session>().control().remote(),
            ann.floor.to_string());
}

}  // namespace
}  // namespace tocsin::test
