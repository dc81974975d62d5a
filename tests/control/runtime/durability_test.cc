// What survives the death of the process, and what happens when the store fails or is slow.
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

class Durability : public testing::Test {
 protected:
  Durability() {
    world.start_call("ann", "group_id: @fire request_floor: true");
    world.forget();
  }

  static World& with_group(World& world) {
    world.create_group("fire", {"ann", "bob", "cat"});
    return world;
  }

  World world;
  Phone& ann = with_group(world).phone("ann");
  Phone& bob = world.phone("bob");
};

TEST_F(Durability, HandsetsCarryOnAfterARestartWithoutSignallingAgain) {
  world.options.workers = 3;
  ann.acknowledges = bob.acknowledges = false;
  ASSERT_TRUE(world.restart().ok());
  world.advance(10s);
  // In case the process died before Connect had left.
  EXPECT_EQ(bob.heard(), (Heard{"Connect", "Idle", "Connect", "Connect"}));
  ann.request();
  ann.talk(1);
  EXPECT_EQ(ann.heard().back(), "Granted");
  EXPECT_EQ(bob.heard(), (Heard{"Taken ann", "RTP 1"}));
}

TEST_F(Durability, NumbersOfSessionsAndCallsAreNeverUsedAgain) {
  world.must("EndCall", "call_id: 1");
  world.must("ReleaseSession", "session_id: 2");
  ASSERT_TRUE(world.restart().ok());
  EXPECT_EQ(world.phone("bob").session.session_id(), 3U);
  EXPECT_EQ(world.start_call("ann").call_id(), 2U);
}

TEST_F(Durability, AServerAtAnotherAddressRefusesItsSessionsUnlessToldToDropThem) {
  world.options.core.local.media_port = 6004;
  const auto records = world.store().records;
  EXPECT_THAT(world.restart(),
              is_refusal(absl::StatusCode::kFailedPrecondition, "--drop-stale-sessions"));
  EXPECT_EQ(world.store().records, records);
  world.options.core.sessions.drop_stale = true;
  ASSERT_TRUE(world.restart().ok());
  const auto status = world.call("GetStatus").as<v1::ServerStatus>();
  EXPECT_EQ(std::tuple(status.session_count(), status.call_count(), status.affiliation_count()),
            std::tuple(0U, 0U, 2U));
}

TEST_F(Durability, ADamagedRecordStopsTheStartAndIsNamed) {
  world.store().records.at("user/" + uri("cat")) = "\xff\xff";
  EXPECT_THAT(world.restart(), is_refusal(absl::StatusCode::kDataLoss, "user/sip:cat@example.org"));
}

TEST_F(Durability, AChangeIsAnsweredOnlyOnceItIsStored) {
  world.store().latency = 500ms;
  const Time asked = world.clock.now();
  world.must("CreateUser", "user { user_id: @dan }");
  EXPECT_EQ(world.clock.now() - asked, 500ms);
  EXPECT_TRUE(world.store().records.contains("user/" + uri("dan")));
}

TEST_F(Durability, AFailingStoreRefusesWritesWhileCallsGoOnAndCatchesUpAfterwards) {
  world.store().failure = absl::ResourceExhaustedError("the disk is full");
  EXPECT_REFUSED(world.call("CreateUser", "user { user_id: @dan }"), kUnavailable,
                 "the disk is full");
  EXPECT_REFUSED(world.call("CreateUser", "user { user_id: @eve }"), kUnavailable,
                 "nothing was changed");
  EXPECT_EQ(world.call("GetStatus").as<v1::ServerStatus>().store_failure(), "the disk is full");
  ann.talk(1);
  EXPECT_REFUSED(world.call("Deaffiliate", "user_id: @bob group_ids: @fire"), kUnavailable,
                 "has taken effect");
  ann.talk(2);
  EXPECT_EQ(bob.heard(), (Heard{"RTP 1", "Disconnect"}));

  world.store().failure = absl::OkStatus();
  world.advance(1s);
  ASSERT_TRUE(world.restart().ok());
  EXPECT_EQ(world.call("GetStatus").as<v1::ServerStatus>().affiliation_count(), 1U);
  EXPECT_REFUSED(world.call("GetUser", "user_id: @eve"), kNotFound, "no user");
}

TEST_F(Durability, NothingIsLeftInTheStoreOfWhatHasBeenDeleted) {
  world.must("CreateBearer", R"(configuration { tmgi: "00002a00f110" service_areas: 1 })");
  world.must(
      "ReportListening",
      R"(user_id: @bob bearers { tmgi: "00002a00f110" status: LISTENING_STATUS_LISTENING })");
  world.must("ReportLocation", "user_id: @bob location { service_areas: 1 }");
  world.must("LogOn", "user_id: @cat");
  world.must("LeaveCall", "call_id: 1 user_id: @bob");
  for (const char* user : {"ann", "bob", "cat"})
    world.must("DeleteUser", std::string("user_id: @") + user);
  world.must("DeleteGroup", "group_id: @fire");
  world.must("DeleteBearer", R"(bearer: "00002a00f110")");
  for (const auto& [key, value] : world.store().records)
    EXPECT_TRUE(key.starts_with("sequence/") || key.starts_with("mb2c/")) << key;
}

TEST_F(Durability, ALongCallKeepsNothingOfSessionsThatLeftAndWereReleased) {
  const std::size_t records = world.store().records.size();
  for (int i = 0; i < 3; ++i) {
    const Phone& visitor = world.phone("bob", "", R"(client_id: "spare")");
    world.must("LeaveCall", R"(call_id: 1 user_id: @bob client_id: "spare")");
    world.must("ReleaseSession", fmt::format("session_id: {}", visitor.session.session_id()));
  }
  EXPECT_EQ(world.store().records.size(), records);
}

}  // namespace
}  // namespace tocsin::test
