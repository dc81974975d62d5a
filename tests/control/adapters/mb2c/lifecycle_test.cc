// Activating, changing, refreshing and releasing bearers.
#include "tests/control/adapters/mb2c/fixture.h"

namespace tocsin::control::mb2c {
namespace {

TEST(Mb2c, ActivatesWhatWasAskedFor) {
  Rig rig(options_with(1), {.frequencies = {6300}});
  const ActiveBearer active = rig.establish(
      "a", {.service_areas = {7, 9}, .qci = 67, .bits_per_second = 500'000, .arp_priority = 2});

  const SimulatedBmsc::Bearer* bearer = rig.network.bearer_at(active.mb2u);
  ASSERT_NE(bearer, nullptr);
  EXPECT_EQ(active, (ActiveBearer{"north", bearer->tmgi, bearer->mb2u, {6300}}));
  EXPECT_EQ(bearer->qos, (Qos{67, 500'000, 2}));
  EXPECT_THAT(bearer->service_areas, ElementsAre(7, 9));
  const BmscState state = rig.supply->bmscs().at(0);
  EXPECT_TRUE(state.connected);
  EXPECT_EQ(state.restart_counter, 1);
  EXPECT_EQ(state.bearers, 1);

  rig.want("a", rig.wanted["a"]);
  rig.run(1s);
  EXPECT_EQ(rig.ups, 1);
  EXPECT_THAT(rig.reasons, IsEmpty());
}

TEST(Mb2c, ReleaseDeactivatesAndThenDeallocates) {
  Rig rig;
  rig.establish("a");
  std::vector<std::string> seen;
  rig.path().intercept = [&](const ActionRequest& request, ActionAnswer&) {
    if (!request.bearers.empty()) seen.emplace_back("deactivate");
    if (request.deallocation) seen.emplace_back("deallocate");
  };
  rig.release("a");
  rig.run(100ms);
  EXPECT_THAT(seen, ElementsAre("deactivate", "deallocate"));
  EXPECT_THAT(rig.bmsc().tmgis(), IsEmpty());
  EXPECT_EQ(rig.stored_tmgis(), 0);
}

TEST(Mb2c, ReleaseAtAnyMomentLeavesNothing) {
  for (Duration wait{}; wait < 50ms; wait += 1ms) {
    Rig rig;
    rig.want("a");
    rig.run(wait);
    rig.release("a");
    rig.run(1s);
    EXPECT_THAT(rig.bmsc().tmgis(), IsEmpty()) << wait.count();
  }
}

TEST(Mb2c, ModifiesAreaAndPriorityInPlace) {
  Rig rig;
  const ActiveBearer before = rig.establish("a");
  BearerRequest changed = voice({1, 2});
  changed.arp_priority = 1;
  EXPECT_EQ(rig.establish("a", changed), before);
  EXPECT_EQ(rig.ups, 2);
  EXPECT_THAT(rig.reasons, IsEmpty());
  EXPECT_THAT(rig.bmsc().bearers().at(0).service_areas, ElementsAre(1, 2));
  EXPECT_EQ(rig.bmsc().bearers().at(0).qos.arp_priority, 1);
}

TEST(Mb2c, ANewBitRateNeedsANewBearer) {
  Rig rig;
  const ActiveBearer before = rig.establish("a");
  BearerRequest changed = voice();
  changed.bits_per_second *= 2;
  const ActiveBearer after = rig.establish("a", changed);
  EXPECT_NE(after.tmgi, before.tmgi);
  EXPECT_THAT(rig.reasons, ElementsAre("the change needs a new bearer"));
  EXPECT_THAT(rig.bmsc().tmgis(), ElementsAre(after.tmgi));
  EXPECT_EQ(rig.bmsc().bearers().at(0).qos.bits_per_second, 128'000);
}

TEST(Mb2c, RefreshesAtHalfOfTheLifetime) {
  Rig rig(options_with(1), {.lifetime = 60s});
  const ActiveBearer active = rig.establish("a");
  int refreshes = 0;
  rig.path().intercept = [&](const ActionRequest& request, ActionAnswer&) {
    if (request.allocation) ++refreshes;
  };
  rig.run(10min + 10s);
  EXPECT_EQ(refreshes, 20);
  EXPECT_THAT(rig.bmsc().tmgis(), ElementsAre(active.tmgi));
  EXPECT_THAT(rig.reasons, IsEmpty());
}

TEST(Mb2c, OutlastsARefusedRefresh) {
  Rig rig(options_with(1), {.lifetime = 60s});
  rig.establish("a");
  rig.bmsc().refuse(Refusal::kTmgis);
  rig.run(50s);
  rig.bmsc().refuse(Refusal::kNothing);
  rig.run(60s);
  EXPECT_THAT(rig.reasons, IsEmpty());
}

TEST(Mb2c, NoticesExpiryWithoutBeingTold) {
  Rig rig(options_with(1), {.lifetime = 60s});
  rig.establish("a");
  rig.bmsc().refuse(Refusal::kTmgis);
  rig.path().loses_notifications = true;
  rig.run(60s);
  ASSERT_THAT(rig.reasons, Contains("BM-SC north did not refresh the TMGI before it expired"));
  EXPECT_THAT(rig.up, IsEmpty());
}

TEST(Mb2c, WaitsForAnActivationInProgress) {
  Rig rig(options_with(1), {.activation_time = 2s});
  rig.want("a");
  rig.run(2s);
  EXPECT_THAT(rig.up, IsEmpty());
  rig.run(100ms);
  EXPECT_THAT(rig.up, SizeIs(1));

  Rig endless(options_with(1), {.activation_time = 1h});
  endless.want("a");
  endless.run(kActivationPatience + 1s);
  EXPECT_THAT(endless.reasons, ElementsAre(HasSubstr("never finished activating")));
  EXPECT_THAT(endless.bmsc().tmgis(), SizeIs(1));
}

TEST(Mb2c, TheObserverMayReleaseAndWant) {
  Rig rig;
  rig.on_down = [&](const std::string& name) {
    rig.release(name);
    rig.want("other");
  };
  rig.bmsc().terminate(rig.establish("a").tmgi);
  rig.run(1s);
  EXPECT_THAT(rig.bmsc().tmgis(), ElementsAre(rig.up.at("other").tmgi));
}

}  // namespace
}  // namespace tocsin::control::mb2c
