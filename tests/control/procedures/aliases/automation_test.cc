// Aliases that come and go by place and by time (TS 23.280 10.13.8, 10.13.9).
#include "tests/control/procedures/aliases/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Aliases, Clause_10_13_8_ActivatesOnEnteringTheAreaAndTakesOverOnlyIfSoConfigured) {
  const std::string place = fmt::format("automatic: true activation_area {{ {} }}", strip(0, 1));
  create(place);
  EXPECT_REFUSED(activate("ann"), kFailedPrecondition, "has not reported a location within");
  for (const char* user : {"eve", "ann", "bob"}) move(user, 0.5);
  EXPECT_EQ(holders(), "ann");
  act("DeactivateAliases", "ann");
  move("ann", 0.6);
  world.must("ReportLocation", "user_id: @ann location {}");
  move("ann", 0.7);
  EXPECT_EQ(holders(), "") << "it was given up";
  move("ann", 2);
  world.advance(2min);
  move("ann", 0.5);
  ASSERT_TRUE(world.restart().ok());
  EXPECT_EQ(holders(), "ann");
  update("user_ids: [@ann, @chief] automatic_take_over: true " + place);
  move("chief", 0.5);
  EXPECT_EQ(holders(), "chief");
}

TEST_F(Aliases, Clause_10_13_8_ActivatesByScheduleAndAfterADelay) {
  create("automatic: true automatic_delay_seconds: 5 " + hourly());
  world.must("LogOn", "user_id: @ann");
  EXPECT_REFUSED(activate("bob"), kFailedPrecondition, "outside its schedule");
  world.advance(14s);
  EXPECT_EQ(holders(), "");
  world.advance(2s);
  EXPECT_EQ(holders(), "ann");
  world.advance(3500s);
  EXPECT_EQ(holders(), "");
  world.advance(100s);
  EXPECT_EQ(holders(), "ann");
}

TEST_F(Aliases, Clause_10_13_8_ADelayRunsOnThroughARestartAndEndsWithALogOffOrTheAlias) {
  create("automatic: true automatic_delay_seconds: 10 max_holders: 3");
  for (const std::string user : {"ann", "bob"}) world.must("LogOn", "user_id: @" + user);
  world.must("LogOff", "user_id: @bob");
  world.advance(6s);
  ASSERT_TRUE(world.restart().ok());
  world.advance(3s);
  EXPECT_EQ(holders(), "");
  world.advance(2s);
  EXPECT_EQ(holders(), "ann");
  world.must("LogOn", "user_id: @chief");
  world.must("DeleteAlias", "alias_id: @lead");
  EXPECT_THAT(world.store().records,
              testing::Each(testing::Key(testing::Not(HasSubstr("awaited")))));
}

TEST_F(Aliases, Clause_10_13_9_DeactivatesOutsideTheWiderAreaAfterItsTimeAndAtTheEndOfItsPeriod) {
  create(fmt::format("max_active_seconds: 100 activation_area {{ {} }} retention_area {{ {} }}",
                     strip(0, 1), strip(0, 2)));
  move("ann", 0.5);
  activate("ann");
  move("ann", 1.5);
  EXPECT_EQ(holders(), "ann");
  move("ann", 2.5);
  EXPECT_THAT(world.events("alias_holders_changed").back().alias_holders_changed().reason(),
              HasSubstr("outside the area"));
  move("ann", 0.5);
  activate("ann");
  world.advance(60s);
  ASSERT_TRUE(world.restart().ok());
  world.advance(39s);
  EXPECT_EQ(holders(), "ann");
  world.advance(2s);
  EXPECT_EQ(holders(), "");

  update("user_ids: @ann " + hourly());
  world.advance(11s);
  EXPECT_TRUE(activate("ann").status.ok());
  world.advance(60s);
  EXPECT_EQ(holders(), "");
}

}  // namespace
}  // namespace tocsin::test
