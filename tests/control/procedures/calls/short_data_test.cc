// Short data to a group.
#include "tests/control/procedures/calls/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Calls, ShortDataGoesOnceToTheOthersWhoAreAffiliatedForIt) {
  const std::string message =
      R"(message { sender_id: @ann group_id: @fire message_id: "1" payload: "on my way" })";
  EXPECT_REFUSED(world.call("SendShortData", message), kFailedPrecondition, "not affiliated");
  world.affiliate("ann", "fire", "service: SERVICE_MCDATA");
  world.affiliate("cat", "fire", "service: SERVICE_MCDATA");
  world.must("SendShortData", message);
  world.must("SendShortData", message);
  const std::vector<v1::Event> delivered = world.events("short_data");
  ASSERT_EQ(delivered.size(), 1U);
  EXPECT_EQ(recipients_of(delivered[0]), "cat");
  EXPECT_EQ(delivered[0].short_data().payload(), "on my way");
  world.update_group("fire", "mcdata { max_short_data_bytes: 4 }");
  EXPECT_REFUSED(world.call("SendShortData", message), kInvalidArgument, "allows 4");
}

}  // namespace
}  // namespace tocsin::test
