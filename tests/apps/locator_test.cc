// When the lab's handsets report their location (TS 23.280 10.9.3.1).
#include "tests/control/procedures/location/fixture.h"

namespace tocsin::test {
namespace {

TEST(Locator, Clause_10_9_3_1_AHandsetReportsOnItsTriggersNoOftenerThanAllowedExceptInAnEmergency) {
  lab::Locator locator;
  v1::LocationReporting reporting;
  merge_text(
      "triggers: [LOCATION_TRIGGER_CELL_CHANGE, LOCATION_TRIGGER_EMERGENCY] interval_seconds: 60 "
      "distance_meters: 100 min_interval_seconds: 10 elements: ELEMENT_CELL",
      reporting);
  const auto at = [](double latitude, const char* cell) {
    v1::Location location;
    merge_text(fmt::format(R"(position {{ latitude: {} }} cell: "{}")", latitude, cell), location);
    return location;
  };
  EXPECT_TRUE(locator.move_to(Time(0s), at(0, "a")));
  EXPECT_FALSE(locator.configure(Time(1s), reporting));
  EXPECT_FALSE(locator.move_to(Time(2s), at(0, "b")));
  const lab::Locator::Report held_back = locator.tick(Time(10s));
  EXPECT_EQ(held_back.value().trigger(), v1::LOCATION_TRIGGER_CELL_CHANGE);
  EXPECT_FALSE(held_back->location().has_position());
  EXPECT_FALSE(locator.move_to(Time(30s), at(0.0008, "b")));
  EXPECT_EQ(locator.move_to(Time(31s), at(0.001, "b")).value().trigger(),
            v1::LOCATION_TRIGGER_DISTANCE);
  EXPECT_TRUE(locator.set_emergency(Time(32s), true).value().location().has_position());
  EXPECT_EQ(locator.tick(Time(92s)).value().trigger(), v1::LOCATION_TRIGGER_INTERVAL);
  locator.configure(Time(93s), {});
  EXPECT_FALSE(locator.move_to(Time(999s), at(5, "c")));
  locator.denies_requests = true;
  EXPECT_TRUE(locator.requested(Time(1000s)).value().denied());
}

}  // namespace
}  // namespace tocsin::test
