// Aliases in calls (TS 23.280 10.13.11).
#include "tests/control/procedures/aliases/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Aliases, Clause_10_13_11_TheBoundAliasIsInFloorTakenUntilItIsUnboundOrTheUserLogsOff) {
  create();
  create("keep_last_binding: true", "pump");
  Phone& ann = world.phone("ann");
  Phone& bob = world.phone("bob");
  world.start_call("bob");
  const auto taken = [&] {
    ann.release();
    ann.request();
    return bob.heard().back();
  };
  EXPECT_REFUSED(world.call("BindAlias", "user_id: @ann alias_id: @lead group_ids: @fire"),
                 kFailedPrecondition, "activate it first");
  activate("ann");
  activate("ann", "pump");
  world.must("BindAlias", "user_id: @ann alias_id: @lead group_ids: @fire");
  ASSERT_TRUE(world.restart().ok());
  world.advance(1s);
  EXPECT_EQ(taken(), "Taken ann as lead");
  world.must("UnbindAlias", "user_id: @ann alias_id: @lead group_ids: @fire");
  EXPECT_EQ(taken(), "Taken ann");
  for (const char* alias : {"lead", "pump"})
    world.must("BindAlias", fmt::format("user_id: @ann alias_id: @{} group_ids: @fire", alias));
  EXPECT_EQ(taken(), "Taken ann as pump");
  EXPECT_REFUSED(world.call("UnbindAlias", "user_id: @ann alias_id: @pump group_ids: @fire"),
                 kFailedPrecondition, "is the last");
  world.must("LogOff", "user_id: @ann");
  activate("ann", "pump");
  EXPECT_TRUE(world.call("ListActivations", "user_id: @ann")
                  .as<v1::ListActivationsResponse>()
                  .activations(0)
                  .group_ids()
                  .empty());
}

TEST_F(Aliases, APrivateCallToAnAliasReachesItsHolder) {
  create();
  world.phone("ann");
  Phone& bob = world.phone("bob");
  EXPECT_REFUSED(world.call("StartCall", "user_id: @ann callee_id: @lead"), kFailedPrecondition,
                 "nobody else holds");
  activate("bob");
  const v1::Call call = world.start_call("ann", "callee_id: @lead");
  EXPECT_EQ(std::pair(call.callee_id(), call.callee_alias_id()),
            std::pair(uri("bob"), uri("lead")));
  EXPECT_EQ(bob.heard().at(0), "Connect");
}

}  // namespace
}  // namespace tocsin::test
