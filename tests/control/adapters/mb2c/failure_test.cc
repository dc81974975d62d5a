// What becomes of bearers when a BM-SC refuses, falls silent or restarts.
#include "tests/control/adapters/mb2c/fixture.h"

namespace tocsin::control::mb2c {
namespace {

TEST(Mb2c, ReportsEachLossAtOnceAndRestoresTheBearer) {
  const std::map<std::string, std::function<void(SimulatedBmsc&, Tmgi)>> losses{
      {"let the TMGI expire", [](SimulatedBmsc& bmsc, Tmgi tmgi) { bmsc.expire(tmgi); }},
      {"terminated the bearer", [](SimulatedBmsc& bmsc, Tmgi tmgi) { bmsc.terminate(tmgi); }},
      {"has restarted", [](SimulatedBmsc& bmsc, Tmgi) { bmsc.restart(); }}};
  for (const auto& [reason, lose] : losses) {
    Rig rig;
    lose(rig.bmsc(), rig.establish("a").tmgi);
    rig.run(rig.path().latency);
    EXPECT_THAT(rig.reasons, ElementsAre("BM-SC north " + reason));
    rig.run(100ms);
    EXPECT_THAT(rig.bmsc().tmgis(), ElementsAre(rig.up.at("a").tmgi));
    EXPECT_NE(rig.network.bearer_at(rig.up.at("a").mb2u), nullptr);
  }
}

TEST(Mb2c, AHeartbeatRevealsAnUnannouncedRestart) {
  Rig rig;
  rig.establish("a");
  rig.path().loses_notifications = true;
  rig.bmsc().restart();
  rig.run(1100ms);
  EXPECT_THAT(rig.reasons, ElementsAre("BM-SC north has restarted"));
  EXPECT_THAT(rig.bmsc().bearers(), SizeIs(1));
  EXPECT_EQ(rig.supply->bmscs().at(0).restart_counter, 2);
}

TEST(Mb2c, ABearerKeepsItsTmgiThroughSilence) {
  Rig rig;
  const ActiveBearer before = rig.establish("a");
  rig.path().silence(true);
  rig.run(3s);
  EXPECT_THAT(rig.reasons, IsEmpty());
  rig.run(1s);
  EXPECT_THAT(rig.reasons, ElementsAre("BM-SC north is silent: 3 heartbeats went unanswered"));
  EXPECT_FALSE(rig.supply->bmscs().at(0).connected);
  EXPECT_EQ(rig.supply->bmscs().at(0).bearers, 0);
  rig.path().silence(false);
  rig.run(1100ms);
  EXPECT_EQ(rig.up.at("a"), before);
}

TEST(Mb2c, ReplacesABearerThatEndedWhileDisconnected) {
  Rig rig;
  const ActiveBearer before = rig.establish("a");
  rig.network.set_connected(0, false);
  rig.run({});
  EXPECT_THAT(rig.reasons, ElementsAre(HasSubstr("north is not connected")));
  rig.bmsc().terminate(before.tmgi);
  rig.network.set_connected(0, true);
  rig.run(100ms);
  EXPECT_NE(rig.up.at("a").tmgi, before.tmgi);
  EXPECT_THAT(rig.bmsc().tmgis(), SizeIs(1));
}

TEST(Mb2c, ABmscThatRefusesHeartbeatsIsStillAlive) {
  Rig rig;
  rig.path().intercept = [](const ActionRequest& request, ActionAnswer& answer) {
    if (!request.allocation && request.bearers.empty()) answer = {.result_code = 5005};
  };
  rig.establish("a");
  rig.run(1min);
  EXPECT_THAT(rig.reasons, IsEmpty());
}

TEST(Mb2c, BacksOffFromRefusalsAndHoldsNoTmgiMeanwhile) {
  Rig rig;
  rig.bmsc().refuse(Refusal::kBearers);
  rig.want("a");
  rig.run(60s);
  EXPECT_THAT(rig.reasons, Each("BM-SC north refused the bearer: out of resources"));
  EXPECT_THAT(rig.reasons, SizeIs(10));  // after waits of 0, 1/4, 1/2, 1, 2, 4, 8, 16 and 16 s
  EXPECT_THAT(rig.bmsc().tmgis(), IsEmpty());
  rig.bmsc().refuse(Refusal::kNothing);
  rig.run(kLongestRetry);
  EXPECT_THAT(rig.up, SizeIs(1));
}

TEST(Mb2c, NamesTheFaultInAnUnusableActivationAnswer) {
  const std::map<std::string, std::function<void(ActionAnswer&)>> faults{
      {"no MBMS-Bearer-Response", [](ActionAnswer& answer) { answer.bearers.clear(); }},
      {"no MBMS-Flow-Identifier", [](ActionAnswer& answer) { answer.bearers[0].flow.reset(); }},
      {"BMSC-Port", [](ActionAnswer& answer) { answer.bearers[0].port = 0; }},
      {"BMSC-Address", [](ActionAnswer& answer) { answer.bearers[0].addresses = {IpAddress()}; }},
      {"another TMGI", [](ActionAnswer& answer) { answer.bearers[0].tmgi = Tmgi{}; }},
      {"Diameter result 5012", [](ActionAnswer& answer) { answer.result_code = 5012; }}};
  for (const auto& fault : faults) {
    Rig rig;
    rig.path().intercept = [&](const ActionRequest& request, ActionAnswer& answer) {
      if (!request.bearers.empty()) fault.second(answer);
    };
    rig.want("a");
    rig.run(3s);
    EXPECT_THAT(rig.reasons, Contains(HasSubstr(fault.first)));
    EXPECT_EQ(rig.ups, 0);
    EXPECT_THAT(rig.bmsc().tmgis(), IsEmpty());
  }
}

TEST(Mb2c, ChoosesABmscByAreaOrByName) {
  Options options = options_with(2);
  options.bmsc[0].service_areas = {1, 2};
  options.bmsc[1].service_areas = {2, 3};
  Rig rig(options);
  BearerRequest named = voice({2});
  named.bmsc = "south";
  EXPECT_EQ(rig.establish("first", voice({2})).bmsc, "north");
  EXPECT_EQ(rig.establish("only", voice({2, 3})).bmsc, "south");
  EXPECT_EQ(rig.establish("named", named).bmsc, "south");
  EXPECT_EQ(rig.establish("first", voice({3})).bmsc, "south");
  EXPECT_THAT(rig.bmsc(0).tmgis(), IsEmpty());
}

TEST(Mb2c, TriesTheNextBmscAfterARefusal) {
  Rig rig(options_with(2));
  rig.bmsc(0).refuse(Refusal::kTmgis);
  EXPECT_EQ(rig.establish("a").bmsc, "south");
  EXPECT_THAT(rig.reasons, ElementsAre("BM-SC north granted no TMGI: out of resources"));
}

TEST(Mb2c, FailsOverAndFreesTheOldTmgiWhenItsBmscReturns) {
  Rig rig(options_with(2));
  rig.establish("a");
  rig.network.set_connected(0, false);
  rig.run(100ms);
  EXPECT_EQ(rig.up.at("a").bmsc, "south");
  rig.boot();
  rig.run(5min);
  rig.network.set_connected(0, true);
  rig.run(100ms);
  EXPECT_THAT(rig.bmsc(0).tmgis(), IsEmpty());
  EXPECT_EQ(rig.up.at("a").bmsc, "south");
}

}  // namespace
}  // namespace tocsin::control::mb2c
