// A session's SRTCP keys and their indexes.
#include "tests/control/procedures/sessions/fixture.h"

namespace tocsin::test {
namespace {

// Ann's session has a key, and is in a call with Bob's.
class SessionKeys : public Sessions {
 protected:
  SessionKeys() {
    world.phone("bob");
    world.start_call("bob");
    request(1);
  }

  void request(std::uint32_t index, const wire::SrtcpKey& key = master_key('a')) {
    world.receive(ann.floor, engine::Port::kFloor,
                  seal(key, index, floor_packet({}, Ssrc{ann.session.uplink_ssrc()})));
  }
  std::vector<std::uint32_t> indexes() {
    std::vector<std::uint32_t> found;
    for (const Sent& packet : ann.inbox)
      found.push_back(wire::load32(&*(packet.bytes.end() - 4)) & 0x7fffffff);
    return found;
  }

  Phone& ann = world.phone("ann", "fire", "control_key { " + key_fields('a') + " }");
};

TEST_F(SessionKeys, ProtectFromTheFirstMessageAndAreNeverGivenBack) {
  EXPECT_EQ(describe(unseal(master_key('a'), ann.inbox.at(0).bytes)), "Connect");
  EXPECT_EQ(describe(unseal(master_key('a'), ann.inbox.back().bytes)), "Granted");
  const auto session = world.call("GetSession", "session_id: 1").as<v1::Session>();
  EXPECT_TRUE(session.protected_control());
  EXPECT_THAT(session.SerializeAsString(), testing::Not(HasSubstr("aaaaaaaaaaaa")));
  EXPECT_REFUSED(
      world.call("SetSessionKey", R"(session_id: 1 control_key { master_key: "secret" })"),
      kInvalidArgument, "not 6 and 0");
}

TEST_F(SessionKeys, ReuseNoIndexAcrossRestartsOrWhenTheKeyComesBack) {
  ASSERT_TRUE(world.restart().ok());
  request(2);
  world.advance(1s);
  ASSERT_TRUE(world.restart().ok());
  world.advance(1s);
  world.must("ReleaseSession", "session_id: 1");
  ann.establish(ann.offer(), "control_key { " + key_fields('a') + " }");
  const std::vector<std::uint32_t> used = indexes();
  ASSERT_GE(used.size(), 8U);
  EXPECT_EQ(std::ranges::adjacent_find(used, std::greater_equal()), used.end());
}

TEST_F(SessionKeys, KeepReservingIndexesAsTheyAreUsed) {
  std::uint32_t answers = 0;
  world.on_packet = [&](const Sent&) { ++answers; };
  wire::SrtcpCipher cipher;
  const wire::SrtcpKey key = derive_srtcp_session_key(master_key('a'));
  // A datagram may hold many requests, and each is answered.
  Datagram many;
  for (const Datagram one = floor_packet({}); many.size() < 256 * one.size();)
    many.insert(many.end(), one.begin(), one.end());
  Datagram sealed(engine::kMaxPacketSize);
  constexpr std::uint32_t kDatagrams = control::Keys::kLease / 256 + 10;
  for (std::uint32_t i = 0; i < kDatagrams; ++i)
    world.receive(ann.floor, engine::Port::kFloor, cipher.protect(key, 2 + i, many, sealed));
  EXPECT_EQ(answers, kDatagrams * 256);
}

TEST_F(SessionKeys, RefuseAReplayAfterARestart) {
  world.advance(1s);
  ASSERT_TRUE(world.restart().ok());
  request(1);
  EXPECT_EQ(world.plane().counter("dropped_srtcp_replayed"), 1U);
}

TEST_F(SessionKeys, CanBeReplacedInTheMiddleOfACall) {
  world.must("SetSessionKey", "session_id: 1 control_key { " + key_fields('b') + " }");
  ann.inbox.clear();
  request(2);
  request(3, master_key('b'));
  ASSERT_EQ(ann.inbox.size(), 1U);
  EXPECT_EQ(describe(unseal(master_key('b'), ann.inbox[0].bytes)), "Granted");
}

TEST_F(SessionKeys, MoveTheSessionWhenItsNatRebindsAndTheMoveIsStored) {
  ann.floor.port = 6000;
  request(2);
  const v1::SessionMoved moved = world.events("session_moved").at(0).session_moved();
  EXPECT_EQ(moved.stream() + " " + moved.remote(), "control " + ann.floor.to_string());
  ASSERT_TRUE(world.restart().ok());
  EXPECT_EQ(world.call("GetSession", "session_id: 1").as<v1::Session>().control().remote(),
            ann.floor.to_string());
}

}  // namespace
}  // namespace tocsin::test
