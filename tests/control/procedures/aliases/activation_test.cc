// Activating and taking over an alias, and following its holders (TS 23.280 10.13).
#include "tests/control/procedures/aliases/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Aliases, Clause_10_13_4_ActivatesUpToTheLimitTellsTheOtherHoldersAndOffersATakeOver) {
  create("max_holders: 2 allow_take_over: true");
  EXPECT_REFUSED(activate("eve"), kPermissionDenied, "may not hold");
  for (const char* user : {"ann", "ann", "bob"}) EXPECT_TRUE(activate(user).status.ok());
  EXPECT_EQ(recipients_of(world.events("alias_holders_changed").at(1)), "ann bob");
  const auto full = world.call("ActivateAliases", "user_id: @chief alias_ids: [@lead, @none]")
                        .as<v1::AliasOutcomes>();
  EXPECT_THAT(full.outcomes(0).message(), HasSubstr("2 holders"));
  EXPECT_THAT(full.take_over_alias_ids(), testing::ElementsAre(uri("lead")));
  world.advance(1s);
  ASSERT_TRUE(world.restart().ok());
  update("user_ids: [@ann, @bob]");
  EXPECT_EQ(holders(), "ann");
  EXPECT_TRUE(world.call("ActivateAliases", "user_id: @bob alias_ids: @lead")
                  .as<v1::AliasOutcomes>()
                  .take_over_alias_ids()
                  .empty());
}

TEST_F(Aliases, Clause_10_13_5_DeactivatesOnRequestAndAtLogOff) {
  create("max_holders: 2");
  activate("ann");
  activate("bob");
  EXPECT_TRUE(act("DeactivateAliases", "ann").status.ok());
  EXPECT_REFUSED(act("DeactivateAliases", "ann"), kNotFound, "does not hold");
  world.must("LogOff", "user_id: @bob");
  EXPECT_EQ(holders(), "");
}

TEST_F(Aliases, Clause_10_13_6_AnAuthorizedUserTakesOverAndTheHolderIsTold) {
  create();
  activate("ann");
  EXPECT_REFUSED(world.call("TakeOverAlias", "user_id: @chief alias_id: @lead"), kPermissionDenied,
                 "may not be taken over");
  update("user_ids: [@ann, @bob, @chief] allow_take_over: true");
  EXPECT_REFUSED(world.call("TakeOverAlias", "user_id: @bob alias_id: @lead"), kPermissionDenied,
                 "may not take over");
  world.forget();
  world.must("TakeOverAlias", "user_id: @chief alias_id: @lead");
  const v1::Event revoked = world.events("alias_holders_changed").at(0);
  EXPECT_EQ(recipients_of(revoked), "ann");
  EXPECT_EQ(revoked.alias_holders_changed().change(), v1::AliasHoldersChanged::CHANGE_REVOKED);
  EXPECT_EQ(holders(), "chief");
}

TEST_F(Aliases, Clause_10_13_7_OnlyAnAuthorizedUserSeesWhoHoldsAnAlias) {
  create();
  activate("ann");
  EXPECT_EQ(world.call("ListActivations", "user_id: @chief alias_ids: @lead")
                .as<v1::ListActivationsResponse>()
                .activations(0)
                .user_id(),
            uri("ann"));
  EXPECT_REFUSED(world.call("ListActivations", "user_id: @ann alias_ids: @lead"), kPermissionDenied,
                 "may not ask");
}

TEST_F(Aliases, Clause_10_13_10_APeerServerFollowsTheHoldersOfAnAliasThatNamesIt) {
  const auth::Caller north{auth::Role::kPeer, "north", control::UserId(uri("north"))};
  create("reader_ids: @north");
  create({}, "other");
  activate("ann");
  EXPECT_REFUSED(world.call(north, "SubscribeAlias", "alias_id: @other server_id: @north"),
                 kPermissionDenied, "may not");
  EXPECT_REFUSED(world.call("SubscribeAlias", "alias_id: @lead user_id: @bob holders: true"),
                 kPermissionDenied, "may not see who holds");
  EXPECT_THAT(world.call(north, "SubscribeAlias", "alias_id: @lead server_id: @north holders: true")
                  .as<v1::AliasSubscription>()
                  .holder_ids(),
              testing::ElementsAre(uri("ann")));
  act("DeactivateAliases", "ann");
  EXPECT_EQ(recipients_of(world.events("alias_holders_changed").back()), "ann north");
  EXPECT_TRUE(
      world.call(north, "UnsubscribeAlias", "alias_id: @lead server_id: @north").status.ok());
  activate("bob");
  EXPECT_EQ(recipients_of(world.events("alias_holders_changed").back()), "bob");
}

}  // namespace
}  // namespace tocsin::test
