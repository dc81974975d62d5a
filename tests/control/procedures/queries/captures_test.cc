// What a capture takes, and its limits.
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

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

}  // namespace
}  // namespace tocsin::test
