// The overview of a server.
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

TEST(Overview, PutsUrgentAndTalkingCallsFirstAndCountsListenersByPath) {
  World world;
  std::vector<Phone*> talkers;
  for (const std::string name : {"quiet", "talking", "urgent"}) {
    world.create_group(name, {name + "1", name + "2"}, "display_name: 'Team " + name + "'");
    talkers.push_back(&world.phone(name + "1", name));
    world.phone(name + "2", name);
    world.start_call(
        name + "1", "group_id: @" + name + (name == "urgent" ? " urgency: URGENCY_EMERGENCY" : ""));
  }
  talkers[1]->request();
  world.must("CreateBearer",
             "configuration { tmgi: '00002a00f110' service_areas: 1 mb2u: '203.0.113.9:9000' }");
  world.must(
      "ReportListening",
      "user_id: @talking2 bearers { tmgi: '00002a00f110' status: LISTENING_STATUS_LISTENING }");
  world.advance(1s);

  const auto overview = world.call("GetOverview", "max_calls: 2").as<v1::Overview>();
  ASSERT_EQ(overview.calls_size(), 2);
  EXPECT_EQ(overview.calls(0).group_display_name(), "Team urgent");
  EXPECT_THAT(overview.calls(1).call().talker_ids(), testing::ElementsAre(uri("talking1")));
  EXPECT_EQ(std::pair(overview.calls(1).unicast_count(), overview.calls(1).multicast_count()),
            std::pair(1U, 1U));
  EXPECT_EQ(std::pair(overview.matching_call_count(), overview.talking_call_count()),
            std::pair(3U, 1U));
  EXPECT_GT(overview.bearers(0).reserved_bits_per_second(), 0U);
  EXPECT_EQ(world.call("GetOverview", "call_filter: 'team QUIET'")
                .as<v1::Overview>()
                .matching_call_count(),
            1U);
  EXPECT_REFUSED(world.call("GetOverview", "max_calls: 201"), kInvalidArgument, "max_calls");
}

}  // namespace
}  // namespace tocsin::test
