// Regrouping across servers (TS 23.280 10.2.4.2).
#include "tests/control/procedures/peers/partners_fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Partners, Clause_10_2_4_2_RegroupsAcrossSystemsMergesTheCallsAndTearsDown) {
  create_rescue();
  Phone& ann = phone("ann-h");
  Phone& cat = phone("cat-p", "rescue-p");
  Phone& eve = phone("eve-p", "rescue-p");
  p().start_call("cat-p", "group_id: @rescue-p");
  forget();
  EXPECT_EQ(regroup().as<v1::Group>().constituent_group_ids_size(), 2);
  advance(100ms);
  EXPECT_THAT(p().events("regrouped"),
              testing::Contains(testing::ResultOf(recipients_of, "cat-p eve-p")));
  EXPECT_EQ(ann.heard(), (Heard{"Connect", "Idle"}));
  cat.request();
  cat.talk(1);
  EXPECT_EQ(ann.heard(), (Heard{"Taken cat-p", "RTP 1"}));
  EXPECT_EQ(eve.heard(), (Heard{"Disconnect", "Connect", "Idle", "Taken cat-p", "RTP 1"}));
  EXPECT_THAT(h().store().records,
              testing::Each(testing::Pair(testing::_, testing::Not(HasSubstr("eve-p")))));

  for (World* server : {&h(), &p()}) ASSERT_TRUE(server->restart().ok());
  advance(15s);
  EXPECT_EQ(p().start_call("eve-p", "group_id: @rescue-p").group_id(), uri("both-h"));
  EXPECT_REFUSED(p().call("TearDownRegroup", "group_id: @both-h"), kFailedPrecondition,
                 "is hosted by");
  h().must("TearDownRegroup", "group_id: @both-h");
  EXPECT_THAT(recipients_of(p().events("regroup_torn_down").back()), HasSubstr("cat-p eve-p"));
  EXPECT_EQ(p().start_call("eve-p", "group_id: @rescue-p").group_id(), uri("rescue-p"));
  EXPECT_REFUSED(h().call("GetGroup", "group_id: @rescue-p"), kNotFound, "belongs to");
}

TEST_F(Partners, Clause_10_2_4_2_RefusesWithoutConsentOrForATemporaryGroup) {
  create_rescue("");
  EXPECT_REFUSED(regroup(), kPermissionDenied, "may not regroup");
  p().update_group("rescue-p", R"(administrator_ids: "sip:h.example.org" temporary: true)");
  EXPECT_REFUSED(regroup(), kFailedPrecondition, "is a temporary group");
  network->cut(h(), p());
  EXPECT_REFUSED(regroup(), kUnavailable, "link to sip:p.example.org");
  EXPECT_EQ(h().call("GetGroup", "group_id: @fire-h").as<v1::Group>().regroup_id(), "");
}

using OneSystem = Servers;

TEST_F(OneSystem, Clause_10_2_4_2_ReachesAConstituentsMembersOnAThirdServer) {
  connect({"ph", "hb", "pb"});
  create_group("fire-h", {"ann-h"});
  create_group("rescue-p", {"dan-b"});
  Phone& ann = phone("ann-h");
  Phone& dan = phone("dan-b", "rescue-p");
  h().must("Regroup", "group_id: @both-h constituent_group_ids: [@fire-h, @rescue-p]");
  b().start_call("dan-b", "group_id: @rescue-p request_floor: true");
  dan.talk(1);
  EXPECT_THAT(ann.heard(), testing::IsSupersetOf({"Taken dan-b", "RTP 1"}));
}

}  // namespace
}  // namespace tocsin::test
