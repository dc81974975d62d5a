// Emergency areas (TS 23.280 10.1.2.19).
#include "tests/control/procedures/location/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Location, Clause_10_1_2_19_TellsOfEnteringAnEmergencyAreaAndOfLeavingTheWiderOne) {
  const auto crossings = [&] {
    std::string text;
    for (const v1::Event& event : world.events("emergency_area_crossed"))
      text += recipients_of(event) + (event.emergency_area_crossed().inside() ? " in;" : " out;");
    return text;
  };
  report("bob", 0.5);
  world.must(
      "PutEmergencyArea",
      fmt::format(
          R"(emergency_area {{ name: "blaze" entry_area {{ {} }} retention_area {{ {} }} }})",
          strip(0, 1), strip(0, 2)));
  EXPECT_EQ(crossings(), "bob in;");
  for (const double longitude : {1.5, 0.5, 1.5, 0.6}) report("ann", longitude);
  ASSERT_TRUE(world.restart().ok());
  report("ann", 1.5);
  EXPECT_EQ(crossings(), "ann in;");
  report("ann", 2.5);
  world.must("DeleteEmergencyArea", R"(name: "blaze")");
  EXPECT_EQ(crossings(), "ann out;bob out;");
  EXPECT_REFUSED(
      world.call(
          "PutEmergencyArea",
          R"(emergency_area { name: "x" entry_area { geojson: "{\"type\":\"Polygon\",\"coordinates\":[[[0,0],[1,1],[1,0],[0,1]]]}" } })"),
      kInvalidArgument, "entry_area: geojson: polygon 1");
}

}  // namespace
}  // namespace tocsin::test
