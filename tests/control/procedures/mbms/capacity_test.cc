// How calls share a bearer's quality of service and bit rate (TS 23.280 5.2.7.1).
#include "tests/control/procedures/mbms/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Mbms, Clause_5_2_7_1_PutsNoGroupOnABearerWhoseQosIsTooLow) {
  add(kFirst, "service_areas: 1 qci: 4");
  add(kSecond, "service_areas: 1 qci: 65");
  listen("bob");
  listen("cat", kSecond);
  world.update_group("fire", "mcptt { qci: 65 }");
  EXPECT_EQ(settled_paths(), "bob 239.192.0.2");
}

TEST_F(Mbms, Clause_5_2_7_1_ANewcomerIsToldOfTheBearerAndReceivesAtOnce) {
  locate("cat", "service_areas: 2");
  add(kFirst);
  listen("bob");
  world.advance(1200ms);
  world.forget();
  locate("cat", "service_areas: 1");
  EXPECT_EQ(recipients_of(world.events("bearer_announced").at(0)), "cat");
  listen("cat");
  world.advance();
  EXPECT_EQ(world.aired(kGeneral), Heard{"Map fire"});
  EXPECT_EQ(paths(), "cat 239.192.0.1");
}

TEST_F(Mbms, CallsShareABearerOnTheirOwnPortsAndWaitWhenItIsFull) {
  add(kFirst, "service_areas: 1 bits_per_second: 200000");
  listen("bob");
  start_rescue();
  EXPECT_EQ(bearer().subchannels(1).audio_port(), 40008U);
  world.must("UpdateBearer", by_hand(kFirst, "service_areas: 1 bits_per_second: 100000"));
  EXPECT_EQ(calls_on_bearer(), "1");
  world.must("EndCall", "call_id: 1");
  EXPECT_EQ(calls_on_bearer(), "2");
}

TEST_F(Mbms, AnEmergencyCallPreemptsALowerOneWhichFallsBackToUnicast) {
  add(kFirst, "service_areas: 1 bits_per_second: 100000");
  listen("bob");
  start_rescue("priority: 9");
  EXPECT_EQ(settled_paths(), "cat 239.192.0.1");
  world.must("SetCallUrgency", "call_id: 2 urgency: URGENCY_EMERGENCY");
  EXPECT_EQ(calls_on_bearer(), "2");
  EXPECT_EQ(paths(), "bob cat");
  EXPECT_EQ(world.events("subchannel_changed").at(1).subchannel_changed().reason(),
            "a more urgent call pre-empted it");
}

TEST_F(Mbms, ASenderAboveItsShareIsPolicedCountedAndReported) {
  add(kFirst, "service_areas: 1 bits_per_second: 100000");
  listen("bob");
  for (std::uint16_t sequence = 0; sequence < 100; ++sequence) ann.talk(sequence);
  EXPECT_EQ(bearer().policed_packet_count(), 40U);  // half a second of 96 kbit/s is 60 packets
  EXPECT_EQ(world.events("subchannel_policed").at(0).subchannel_policed().group_id(), uri("fire"));
}

}  // namespace
}  // namespace tocsin::test
