// The index of areas, against a search of all of them.
#include "tests/control/procedures/location/fixture.h"

namespace tocsin::test {
namespace {

TEST(AreaIndex, FindsWhatLookingAtEveryAreaFinds) {
  std::mt19937 random(1);
  control::AreaIndex index;
  std::map<std::string, control::Area> areas;
  std::size_t hits = 0;
  for (int step = 0; step < 600; ++step) {
    const std::string name = std::to_string(random() % 60);
    const double west = static_cast<double>(random() % 50);
    v1::Area given;
    merge_text(fmt::format(R"({} cells: "{}" service_areas: {})", strip(west, west + 3),
                           random() % 40, random() % 40),
               given);
    areas.insert_or_assign(name, control::Area::parse(given).value());
    index.put(name, areas.at(name));
    const std::string gone = std::to_string(random() % 120);
    areas.erase(gone);
    index.erase(gone);
    v1::Location location;
    merge_text(
        fmt::format(R"(position {{ longitude: {} latitude: 0.5 }} cell: "{}" service_areas: {})",
                    random() % 60, random() % 60, random() % 60),
        location);
    std::vector<std::string> expected;
    for (const auto& [id, area] : areas) {
      if (area.contains(location)) expected.push_back(id);
    }
    hits += expected.size();
    ASSERT_EQ(index.containing(location), expected);
  }
  EXPECT_GT(hits, 600U);
}

}  // namespace
}  // namespace tocsin::test
