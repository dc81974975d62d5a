// Modifying a session (TS 23.280 10.3.2.3).
#include "tests/control/procedures/sessions/fixture.h"

namespace tocsin::test {
namespace {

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

}  // namespace
}  // namespace tocsin::test
