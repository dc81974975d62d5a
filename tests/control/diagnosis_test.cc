// Explaining why a user does not hear a group, and the limits of a capture.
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

TEST(Capture, TakesOnlyItsCallsPacketsEndsAtItsSizeAndIsAudited) {
  World world;
  std::vector<Phone*> talkers;
  for (const std::string group : {"fire", "rescue"}) {
    world.create_group(group, {group + "1", group + "2"});
    talkers.push_back(&world.phone(group + "1", group));
    world.phone(group + "2", group);
    world.start_call(group + "1", "request_floor: true group_id: @" + group);
    talkers.back()->talk(0);
  }
  world.must("StartCapture", "call_id: 1 max_bytes: 2000");
  EXPECT_THAT(world.audit.back(), HasSubstr("StartCapture"));
  const auto read = [&] {
    return world.call("ReadCapture", "capture_id: 1").as<v1::CaptureChunk>();
  };
  for (Phone* talker : talkers) talker->talk(1);
  EXPECT_EQ(read().packet_count(), 2U);
  for (std::uint16_t sequence = 2; sequence < 50; ++sequence) talkers[0]->talk(sequence);
  read();
  const v1::CaptureChunk last = read();
  EXPECT_EQ(last.end_reason(), "it has reached its size");
  EXPECT_THAT(last.data().size(), testing::AllOf(testing::Gt(1800U), testing::Le(2000U)));
  world.advance(61s);
  EXPECT_REFUSED(world.call("ReadCapture", "capture_id: 1"), kNotFound, "no capture");
}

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
