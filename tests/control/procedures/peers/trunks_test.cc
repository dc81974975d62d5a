// What a server takes from the link to a peer, and how it is protected.
#include "tests/control/procedures/peers/calls_fixture.h"

namespace tocsin::test {
namespace {

TEST_F(PeerCalls, TrunkPacketsAreTakenOnlyFromThePeerOfThatCallAndOnlyInTheirDirection) {
  auto [ann, bob, cat] = in_call();
  ann.request();
  ann.talk(1);
  const Datagram down = network->trunks[{&h(), &p()}].back().bytes;
  ASSERT_TRUE(wire::decode_trunk_media(down));
  forget();
  p().receive(endpoint("203.0.113.9:5004"), engine::Port::kMedia, down);
  h().receive({address_of('p'), 5004}, engine::Port::kMedia, down);  // as a loop would bring it
  Datagram up = down;
  encode(wire::TrunkMedia{{CallId{1}, true, SessionId{1}}}, up);
  h().receive({address_of('b'), 5004}, engine::Port::kMedia, up);
  EXPECT_EQ(bob.heard(), Heard{});
  EXPECT_TRUE(network->trunks.empty());
  EXPECT_EQ(p().plane().counter("dropped_unknown_source"), 1U);
  EXPECT_EQ(h().plane().counter("dropped_not_in_call"), 2U);
  cat.media = {address_of('h'), 5004};
  EXPECT_REFUSED(cat.establish(cat.offer()), kInvalidArgument, "address of a peer");
}

TEST_F(PeerCalls, AFloorTakenWhoseTalkerIsNoUriIsDropped) {
  auto [ann, bob, cat] = in_call();
  ann.request();
  Datagram taken = network->trunks[{&h(), &p()}].back().bytes;
  const std::string_view talker = "ann-h";
  const auto name = std::search(taken.begin(), taken.end(), talker.begin(), talker.end());
  ASSERT_NE(name, taken.end());
  *name = 0xff;
  p().receive({address_of('h'), 5006}, engine::Port::kFloor, taken);
  EXPECT_EQ(p().plane().counter("dropped_malformed"), 1U);
  EXPECT_THAT(p().call("GetCall", "call_id: 1").as<v1::Call>().talker_ids(),
              testing::ElementsAre(uri("ann-h")));
}

TEST_F(PeerCalls, AKeyProtectsTheLinksControlMessagesFromReadingReplayAndReflection) {
  auto [ann, bob, cat] = in_call([](char /*letter*/, WorldOptions& options) {
    options.core.peering.peers[0].key.emplace().set_master_key(std::string(16, 'k'));
    options.core.peering.peers[0].key->set_master_salt(std::string(12, 's'));
  });
  bob.request();
  const Datagram request = network->trunks[{&p(), &h()}].at(0).bytes;
  const Datagram granted = network->trunks[{&h(), &p()}].at(0).bytes;
  EXPECT_THAT(std::string(as_text(request)), testing::Not(HasSubstr("bob")));
  EXPECT_EQ(cat.heard(), Heard{"Taken bob-p"});
  bob.release();
  forget();
  h().receive({address_of('p'), 5006}, engine::Port::kFloor, request);
  h().receive({address_of('p'), 5006}, engine::Port::kFloor, granted);
  EXPECT_EQ(h().plane().counter("dropped_srtcp_replayed"), 1U);
  EXPECT_EQ(h().plane().counter("dropped_unknown_message"), 1U);
  EXPECT_EQ(ann.heard(), Heard{});
}

TEST_F(PeerCalls, ALinkWhoseEndsDifferInKeyOrFloorPortStaysDownAndSaysWhy) {
  connect({"ph", "hb"}, [](char letter, WorldOptions& options) {
    if (letter == 'p') merge_text(key_fields('k'), options.core.peering.peers[0].key.emplace());
    if (letter == 'b') options.core.peering.peers[0].floor.port = 5008;
  });
  EXPECT_THAT(p().core().status().peers(0).failure(), HasSubstr("the same key_file"));
  EXPECT_THAT(b().core().status().peers(0).failure(), HasSubstr("is 5006, not 5008"));
  for (const v1::ServerStatus status = h().core().status();
       const v1::PeerStatus& peer : status.peers())
    EXPECT_FALSE(peer.up());
}

}  // namespace
}  // namespace tocsin::test
