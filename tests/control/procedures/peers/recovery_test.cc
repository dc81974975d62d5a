// Calls that span servers, when a server or a link fails.
#include "tests/control/procedures/peers/calls_fixture.h"

namespace tocsin::test {
namespace {

TEST_F(PeerCalls, ALostAnnouncementIsMadeGoodWithinASecond) {
  auto [ann, bob, cat] = in_call();
  network->cut(h(), p(), true);
  ann.request();
  network->heal();
  advance(1s);
  EXPECT_EQ(bob.heard(), Heard{"Taken ann-h"});
  advance(2s);
  EXPECT_EQ(cat.heard(), Heard{"Taken ann-h"});
}

TEST_F(PeerCalls, ATalkerKeepsTheFloorThroughARestartOfEitherServer) {
  auto [ann, bob, cat] = in_call();
  bob.request();
  for (World* server : {&h(), &p()}) {
    ASSERT_TRUE(server->restart().ok());
    bob.talk(1);
    EXPECT_EQ(ann.heard().back(), "RTP 1");
    EXPECT_EQ(cat.heard().back(), "RTP 1");
    advance(1500ms);
    EXPECT_THAT(bob.heard(), testing::Each(testing::AnyOf("Granted", "Connect")));
  }
}

TEST_F(PeerCalls, ARequestThatComesBeforeTheTalkersNextPacketAfterARestartDoesNotTakeItsFloor) {
  connect();
  create_group("fire-h", {"ann-h", "bob-h"});
  Phone& ann = phone("ann-h");
  Phone& bob = phone("bob-h");
  h().start_call("ann-h", "group_id: @fire-h request_floor: true");
  ASSERT_TRUE(h().restart().ok());
  forget();
  bob.request();
  advance(20ms);
  ann.talk(1);
  advance(200ms);
  EXPECT_EQ(bob.heard(), (Heard{"Taken ann-h", "RTP 1", "Queued 1"}));
}

TEST_F(PeerCalls, ACallOutlivesAShortPartitionAndBothSidesConvergeAfterALongOne) {
  auto [ann, bob, cat] = in_call();
  network->cut(h(), p());
  advance(1s);
  EXPECT_THAT(p().call("GetStatus").as<v1::ServerStatus>().peers(0).failure(),
              HasSubstr("does not answer"));
  EXPECT_REFUSED(p().call("EndCall", "call_id: 1"), kUnavailable,
                 "link to sip:h.example.org is down");
  EXPECT_EQ(call_count(p()), 1U);
  p().must("Deaffiliate", "user_id: @cat-p group_ids: @fire-h");
  h().update_group("fire-h", "priority: 7");
  advance(31s);
  EXPECT_EQ(bob.heard().back(), "Disconnect");
  ASSERT_TRUE(p().restart().ok());
  EXPECT_EQ(call_count(p()), 0U);

  network->heal();
  advance(1s);
  ann.request();
  ann.talk(1);
  EXPECT_EQ(bob.heard(), (Heard{"Connect", "Idle", "Taken ann-h", "RTP 1"}));
  EXPECT_EQ(cat.heard(), Heard{"Disconnect"});
  EXPECT_EQ(p().call("GetGroup", "group_id: @fire-h").as<v1::Group>().priority(), 7U);
  EXPECT_EQ(h().call("ListAffiliations", "group_id: @fire-h")
                .as<v1::ListAffiliationsResponse>()
                .affiliations_size(),
            2);
}

TEST_F(PeerCalls, ACallThatChangesWhileOnlyItsMediaIsCutOffStaysEndedThroughARestart) {
  in_call();
  network->cut(h(), p(), true);
  advance(32s);
  h().must("SetCallUrgency", "call_id: 1 urgency: URGENCY_EMERGENCY");
  advance(1s);
  ASSERT_TRUE(p().restart().ok());
  EXPECT_EQ(call_count(p()), 0U);
}

TEST_F(PeerCalls, WhatAServerThatIsNoLongerAPeerSaidIsGoneAfterARestart) {
  auto [ann, bob, cat] = in_call();
  for (World* server : {&h(), &p()}) {
    server->options.core.peering.peers.clear();
    ASSERT_TRUE(server->restart().ok());
  }
  EXPECT_EQ(bob.heard().back(), "Disconnect");
  EXPECT_REFUSED(p().call("GetGroup", "group_id: @fire-h"), kNotFound, "there is no group");
  EXPECT_EQ(h().core().affiliations.size(), 1U);
  EXPECT_THAT(p().store().records, testing::Each(testing::Key(testing::Not(HasSubstr("fire-h")))));
}

}  // namespace
}  // namespace tocsin::test
