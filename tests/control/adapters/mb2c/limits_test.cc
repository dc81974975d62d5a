// The limits of MB2-C, and the checks of requests, options and octet strings.
#include "tests/control/adapters/mb2c/fixture.h"

namespace tocsin::control::mb2c {
namespace {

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
