// Seeded storms of changes, faults and kills, after which the BM-SCs must hold exactly what is
// wanted.
#include <random>

#include "control/adapters/mb2c/supply.h"
#include "control/base/log.h"
#include "tests/control/adapters/mb2c/rig.h"

namespace tocsin::control::mb2c {
namespace {

constexpr std::size_t kBmscs = 2;
constexpr unsigned kSeeds = 200;
constexpr int kSteps = 150;

class Storm {
 public:
  Storm(unsigned seed, Lifetime lifetime)
      : random_(seed),
        rig_(options_with(kBmscs),
             {.lifetime = lifetime, .activation_time = seed % 4 == 0 ? 30ms : 0ms}) {}

  void rage() {
    for (int i = 0; i < kSteps; ++i) {
      if (pick(2) == 0) {
        change_wants();
      } else {
        break_something(pick(kBmscs));
      }
      // Mostly short enough to land in the middle of an exchange.
      rig_.run(std::chrono::milliseconds(pick(5) == 0 ? pick(8000) : pick(20)));
    }
  }

  void calm(Duration span) {
    rig_.store.disk.failure = absl::OkStatus();
    for (std::size_t i = 0; i < kBmscs; ++i) {
      rig_.path(i) = {};
      rig_.network.set_connected(i, true);
      rig_.bmsc(i).refuse(Refusal::kNothing);
    }
    rig_.run(span);
  }

  void expect_exactly_the_wanted_bearers() {
    EXPECT_EQ(rig_.up.size(), rig_.wanted.size());
    EXPECT_EQ(rig_.bmsc(0).bearers().size() + rig_.bmsc(1).bearers().size(), rig_.wanted.size());
    EXPECT_EQ(rig_.stored_tmgis(), rig_.wanted.size());
    for (const auto& [name, active] : rig_.up) {
      const BearerRequest& request = rig_.wanted.at(name);
      const SimulatedBmsc::Bearer* bearer = rig_.network.bearer_at(active.mb2u);
      ASSERT_NE(bearer, nullptr) << name;
      EXPECT_EQ(bearer->tmgi, active.tmgi);
      EXPECT_EQ(bearer->service_areas, request.service_areas);
      EXPECT_EQ(bearer->qos, (Qos{request.qci, request.bits_per_second, request.arp_priority}));
      EXPECT_TRUE(request.bmsc.empty() || request.bmsc == active.bmsc);
    }
  }

  void release_all() {
    for (const auto& [name, request] : std::map(rig_.wanted)) rig_.release(name);
    rig_.run(1s);
  }

  std::size_t wanted() const { return rig_.wanted.size(); }
  std::size_t tmgis() { return rig_.bmsc(0).tmgis().size() + rig_.bmsc(1).tmgis().size(); }

 private:
  std::size_t pick(std::size_t choices) { return random_() % choices; }

  void change_wants() {
    const std::string name = std::to_string(pick(6));
    if (pick(3) == 0) return rig_.release(name);
    BearerRequest request = voice({static_cast<std::uint16_t>(pick(3))});
    if (pick(4) == 0) request.bits_per_second *= 2;
    if (pick(4) == 0) request.bmsc = pick(2) == 0 ? "north" : "south";
    rig_.want(name, request);
  }

  void break_something(std::size_t index) {
    SimulatedBmsc& bmsc = rig_.bmsc(index);
    const std::vector<Tmgi> held = bmsc.tmgis();
    const Tmgi victim = held.empty() ? Tmgi{} : held[pick(held.size())];
    const bool fault = pick(3) == 0;
    const std::vector<std::function<void()>> choices{
        [&] { bmsc.expire(victim); },
        [&] { bmsc.terminate(victim); },
        [&] { bmsc.restart(); },
        [&] {
          bmsc.refuse(fault ? std::array{Refusal::kTmgis, Refusal::kBearers}[pick(2)]
                            : Refusal::kNothing);
        },
        [&] { rig_.network.set_connected(index, !fault); },
        [&] { rig_.path(index).loses_requests = fault; },
        [&] { rig_.path(index).loses_answers = fault; },
        [&] { rig_.path(index).latency = std::chrono::milliseconds(fault ? pick(3000) : 5); },
        [&] { rig_.store.disk.failure = fault ? absl::InternalError("full") : absl::OkStatus(); },
        [&] { rig_.boot(); }};
    choices[pick(choices.size())]();
  }

  std::mt19937 random_;
  Rig rig_;
};

class Mb2cLeaks : public testing::Test {
 protected:
  void SetUp() override { spdlog::set_level(spdlog::level::off); }
};

// No expiry hides a leak here: every TMGI has to be deallocated.
TEST_F(Mb2cLeaks, NoTmgiOutlivesTheLastBearer) {
  for (unsigned seed = 0; seed < kSeeds && !HasFailure(); ++seed) {
    SCOPED_TRACE(testing::Message() << "seed " << seed);
    Storm storm(seed, kUnlimited);
    storm.rage();
    storm.calm(kActivationPatience + 2 * kLongestRetry);
    storm.expect_exactly_the_wanted_bearers();
    storm.release_all();
    EXPECT_EQ(storm.tmgis(), 0);
  }
}

TEST_F(Mb2cLeaks, NoUnwantedTmgiOutlivesOneLifetime) {
  for (unsigned seed = kSeeds; seed < 2 * kSeeds && !HasFailure(); ++seed) {
    SCOPED_TRACE(testing::Message() << "seed " << seed);
    Storm storm(seed, 60s);
    storm.rage();
    storm.calm(70s);
    storm.expect_exactly_the_wanted_bearers();
    EXPECT_EQ(storm.tmgis(), storm.wanted());
  }
}

}  // namespace
}  // namespace tocsin::control::mb2c
