// No TMGI is lost, whatever becomes of the server, its store or an answer.
#include "tests/control/adapters/mb2c/fixture.h"

namespace tocsin::control::mb2c {
namespace {

TEST(Mb2c, ARestartKeepsWantedBearersAndFreesTheRest) {
  Rig rig;
  const ActiveBearer kept = rig.establish("kept");
  rig.establish("dropped");
  rig.wanted.erase("dropped");
  rig.boot();
  rig.run(100ms);
  EXPECT_EQ(rig.up.at("kept"), kept);
  EXPECT_THAT(rig.bmsc().tmgis(), ElementsAre(kept.tmgi));
  rig.run(2h);
  EXPECT_THAT(rig.reasons, IsEmpty());
}

TEST(Mb2c, AKillAtAnyMomentLeaksNothing) {
  for (const bool wanted_again : {false, true}) {
    for (Duration wait{}; wait < 50ms; wait += 1ms) {
      Rig rig(options_with(1), {.lifetime = kUnlimited});
      rig.want("a");
      rig.run(wait);
      if (!wanted_again) rig.wanted.clear();
      rig.boot();
      rig.run(1s);
      EXPECT_THAT(rig.up, SizeIs(wanted_again));
      EXPECT_THAT(rig.bmsc().tmgis(), SizeIs(wanted_again)) << wait.count();
    }
  }
}

TEST(Mb2c, AnEmptiedStoreRaisesOurRestartCounter) {
  Rig rig;
  rig.establish("a");
  rig.run(1s);
  rig.wanted.clear();
  rig.store.disk.records.clear();
  rig.boot();
  rig.run(100ms);
  EXPECT_THAT(rig.bmsc().tmgis(), IsEmpty());
}

TEST(Mb2c, AnUnansweredAllocationLapsesBesideALiveBearer) {
  Rig rig(options_with(1), {.lifetime = 60s});
  const ActiveBearer live = rig.establish("live");
  rig.path().loses_answers = true;
  rig.want("b");
  rig.run(50ms);
  rig.path().loses_answers = false;
  rig.run(10s);
  EXPECT_THAT(rig.reasons, ElementsAre("BM-SC north did not answer in 5000 ms"));
  EXPECT_THAT(rig.bmsc().tmgis(), SizeIs(3));
  EXPECT_THAT(rig.bmsc().bearers(), SizeIs(2));
  rig.run(51s);
  EXPECT_THAT(rig.bmsc().tmgis(), ElementsAre(live.tmgi, rig.up.at("b").tmgi));
}

TEST(Mb2c, FreesATmgiWhoseAnswerComesLate) {
  Options options = options_with(1);
  options.request_timeout = 500ms;
  Rig rig(options);
  rig.establish("live");
  rig.path().latency = 400ms;
  rig.want("b");
  rig.run(450ms);
  rig.release("b");
  EXPECT_THAT(rig.bmsc().tmgis(), SizeIs(2));
  rig.run(1s);
  EXPECT_THAT(rig.bmsc().tmgis(), SizeIs(1));
}

TEST(Mb2c, KeepsTryingARefusedDeallocation) {
  Rig rig;
  rig.establish("a");
  rig.bmsc().refuse(Refusal::kDeallocations);
  rig.release("a");
  rig.run(15s);
  EXPECT_EQ(rig.stored_tmgis(), 1);
  rig.bmsc().refuse(Refusal::kNothing);
  rig.run(10s);
  EXPECT_THAT(rig.bmsc().tmgis(), IsEmpty());
}

TEST(Mb2c, AllocatesNothingThatItCannotStore) {
  Rig rig;
  rig.store.disk.failure = absl::InternalError("disk full");
  rig.want("a");
  rig.run(5s);
  EXPECT_THAT(rig.reasons, Contains(HasSubstr("disk full")));
  EXPECT_THAT(rig.bmsc().tmgis(), IsEmpty());
  rig.store.disk.failure = absl::OkStatus();
  rig.run(kLongestRetry);
  EXPECT_THAT(rig.up, SizeIs(1));
}

TEST(Mb2c, RefusesADamagedStore) {
  Rig rig;
  rig.kill();
  rig.store.disk.records["mb2c/bmsc/north.lab.invalid/tmgi/00"] = "";
  Journal journal(rig.store, rig.clock);
  EXPECT_TRUE(absl::IsDataLoss(rig.network.open_supply(journal)->restore()));
}

}  // namespace
}  // namespace tocsin::control::mb2c
