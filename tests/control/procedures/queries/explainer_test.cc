// Explaining why a user does not hear a group.
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

TEST(Explain, NamesEachThingThatStandsBetweenAUserAndAGroupAndThenThePath) {
  World world;
  world.create_group("fire", {"ann"});
  world.must("CreateUser", "user { user_id: @bob }");
  const auto explain = [&] {
    return world.call("Explain", "user_id: @bob group_id: @fire").as<v1::Explanation>();
  };
  const auto obstacle = [&] {
    const v1::Explanation explanation = explain();
    const auto failed = std::find_if_not(explanation.checks().begin(), explanation.checks().end(),
                                         std::mem_fn(&v1::Explanation::Check::passed));
    return explanation.hears() || failed == explanation.checks().end() ? "none" : failed->finding();
  };
  EXPECT_THAT(obstacle(), HasSubstr("is not a member"));
  world.must("UpdateMembers", "group_id: @fire add { user_id: @bob }");
  EXPECT_EQ(obstacle(), "it is not affiliated");
  world.affiliate("bob", "fire");
  EXPECT_EQ(obstacle(), "it has no session");
  Phone& bob = world.new_phone("bob");
  bob.establish(bob.offer("8"));
  EXPECT_THAT(obstacle(), HasSubstr("has no MCPTT call"));
  world.phone("ann");
  world.start_call("ann");
  EXPECT_THAT(obstacle(), HasSubstr("does not transcode"));
  bob.establish(bob.offer());
  world.must("LeaveCall", "call_id: 1 user_id: @bob");
  EXPECT_THAT(obstacle(), HasSubstr("it left the call"));
  world.must("JoinCall", "call_id: 1 user_id: @bob");
  EXPECT_EQ(obstacle(), "none");

  world.must("CreateBearer",
             R"(configuration { tmgi: "00002a00f110" service_areas: 1 bits_per_second: 1000 })");
  world.must(
      "ReportListening",
      R"(user_id: @bob bearers { tmgi: "00002a00f110" status: LISTENING_STATUS_LISTENING })");
  EXPECT_THAT(explain().checks().rbegin()->finding(), HasSubstr("no room for the call"));
  world.must("UpdateBearer", R"(configuration { tmgi: "00002a00f110" service_areas: 1 })");
  world.advance(1s);
  EXPECT_EQ(explain().path(), v1::PATH_MULTICAST);
}

}  // namespace
}  // namespace tocsin::test
