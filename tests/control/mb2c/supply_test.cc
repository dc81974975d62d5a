#include "control/mb2c/supply.h"

#include "control/mb2c/octets.h"
#include "tests/control/mb2c/rig.h"

namespace tocsin::control::mb2c {
namespace {

using testing::Contains;
using testing::Each;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::SizeIs;

bool is_new_allocation(const ActionRequest& request) {
  return request.allocation && request.allocation->count > 0;
}

std::string message(const absl::Status& status) { return std::string(status.message()); }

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

TEST(Mb2c, HoldsToItsLimitsOfBearersAndRequests) {
  Rig rig(options_with(1), {.max_tmgis = 2 * kMaxBearers});
  std::map<Time, int> arrivals;
  rig.path().intercept = [&](const ActionRequest& request, ActionAnswer&) {
    if (is_new_allocation(request)) ++arrivals[rig.clock.now()];
  };
  for (std::size_t i = 0; i <= kMaxBearers; ++i) rig.want(std::to_string(i));
  rig.run(15s);
  EXPECT_EQ(rig.up.size(), kMaxBearers);
  EXPECT_EQ(rig.bmsc().tmgis().size(), kMaxBearers);
  EXPECT_THAT(rig.reasons, Contains("the limit of 10000 bearers is reached"));
  EXPECT_THAT(arrivals, Each(testing::Pair(testing::_, testing::Le(16))));
}

TEST(Mb2c, SaysWhatIsWrongWithARequest) {
  Options options = options_with(1);
  options.bmsc[0].service_areas = {1, 2};
  Rig rig(options);
  const auto fault = [&](const BearerRequest& bad) { return message(rig.supply->check(bad)); };
  EXPECT_EQ(fault(voice()), "");
  EXPECT_THAT(fault(voice({})), HasSubstr("needs a service area"));
  EXPECT_THAT(fault(voice({1, 1})), HasSubstr("1 is listed twice"));
  EXPECT_THAT(fault(voice(std::vector<std::uint16_t>(257))), HasSubstr("the limit is 256"));
  EXPECT_THAT(fault(voice({2, 3})), HasSubstr("no BM-SC serves all of the service areas 2, 3"));
  EXPECT_THAT(fault({.service_areas = {1}}), HasSubstr("bit rate"));
  EXPECT_THAT(fault({"", {1}, 65, 1, 16}), HasSubstr("arp_priority"));
  EXPECT_THAT(fault({"east", {1}, 65, 1}), HasSubstr("no BM-SC is named \"east\""));

  Rig none(options_with(0));
  none.want("a");
  none.run(1min);
  EXPECT_THAT(none.reasons, ElementsAre("no BM-SC is configured"));
}

TEST(Mb2c, SaysWhatIsWrongWithTheOptions) {
  EXPECT_EQ(message(check_options(options_with(2))), "");
  const std::map<std::string, std::function<void(Options&)>> faults{
      {"origin_host must be a domain name", [](Options& bad) { bad.origin_host = "a\";b"; }},
      {"heartbeat_interval", [](Options& bad) { bad.heartbeat_interval = -1ms; }},
      {"heartbeat_misses", [](Options& bad) { bad.heartbeat_misses = 0; }},
      {"request_timeout", [](Options& bad) { bad.request_timeout = 1h; }},
      {"all three", [](Options& bad) { bad.tls_key = "key.pem"; }},
      {"double quote", [](Options& bad) { bad.tls_certificate = "\""; }},
      {"tls needs", [](Options& bad) { bad.bmsc[0].tls = true; }},
      {"name is missing", [](Options& bad) { bad.bmsc[0].name = ""; }},
      {"bmsc \"south\": endpoint", [](Options& bad) { bad.bmsc[1].endpoint = {}; }},
      {"two BM-SCs are named", [](Options& bad) { bad.bmsc[1].name = "north"; }},
      {"have the host", [](Options& bad) { bad.bmsc[1].host = "NORTH.lab.invalid"; }},
      {"our own", [](Options& bad) { bad.bmsc[0].host = bad.origin_host; }},
      {"differ in endpoint", [](Options& bad) {
         bad.bmsc[0].relay = bad.bmsc[1].relay = "dra.example";
         ++bad.bmsc[1].endpoint.port;
       }}};
  for (const auto& [text, spoil] : faults) {
    Options options = options_with(2);
    spoil(options);
    EXPECT_THAT(message(check_options(options)), HasSubstr(text));
  }
}

TEST(Mb2c, OctetStringsHaveTheirStandardLayout) {
  EXPECT_THAT(encode_service_areas({1, 0x203}), ElementsAre(1, 0, 1, 2, 3));
  EXPECT_THAT(encode_lifetime(1h), ElementsAre(0x07, 0x08, 0x00));
  EXPECT_THAT(encode_lifetime(49h), ElementsAre(0x07, 0x08, 0x02));
  EXPECT_EQ(decode_lifetime(encode_lifetime(kLongestLifetime)), kLongestLifetime);
  EXPECT_THAT(encode_address(options_with(1).bmsc[0].endpoint.ip), ElementsAre(0, 1, 192, 0, 2, 1));

  EXPECT_FALSE(decode_service_areas(Octets{1, 0, 1}));
  EXPECT_FALSE(decode_lifetime(Octets{0, 0, 19}));
  EXPECT_FALSE(decode_lifetime(Octets{0xff, 0xff, 0}));
  EXPECT_FALSE(decode_address(Octets{0, 2, 192, 0, 2, 1}));
  EXPECT_FALSE(decode_flow(Octets{1}));
}

}  // namespace
}  // namespace tocsin::control::mb2c
