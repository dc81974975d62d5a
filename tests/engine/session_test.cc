// A session on the wire: call control over it, several calls in it, its key and its address.
#include <gtest/gtest.h>

#include "engine/wire/rtp.h"
#include "tests/engine/rig.h"

namespace tocsin::test {
namespace {

using engine::Port;
using engine::Stream;
using Heard = Transcript;

class CallControl : public testing::Test {
 protected:
  CallControl() {
    ann.put();
    engine::PutParticipant entry = participant(kCall, ann.id(), rig.owner());
    entry.connect = true;
    rig.command(entry);
  }

  void disconnect() {
    rig.command(engine::RemoveParticipant{kCall, ann.id(), 0, shared(rig.call)});
  }

  Rig rig{4};
  Client& ann = rig.client();
};

TEST_F(CallControl, RepeatsConnectC55TimesThenGivesUp) {
  rig.advance(1min);
  EXPECT_EQ(ann.heard(), (Heard{"Connect", "Idle", "Connect", "Connect"}));
  ASSERT_EQ(rig.raised<engine::ConnectFailed>().size(), 1U);
  EXPECT_FALSE(rig.raised<engine::ConnectFailed>()[0].reason_code);
}

TEST_F(CallControl, StopsAtAcknowledgeAndRepeatsTheFloorsStateAfterALostConnect) {
  rig.advance(2s);
  ann.acknowledge();
  ann.acknowledge();
  rig.advance(1min);
  EXPECT_EQ(ann.heard(), (Heard{"Connect", "Idle", "Connect", "Idle"}));
  EXPECT_TRUE(rig.raised<engine::ConnectFailed>().empty());
}

TEST_F(CallControl, ReportsARefusalWithItsReason) {
  ann.acknowledge(1);
  rig.advance(1min);
  ASSERT_EQ(rig.raised<engine::ConnectFailed>().size(), 1U);
  EXPECT_EQ(rig.raised<engine::ConnectFailed>()[0].reason_code, 1);
}

TEST_F(CallControl, RepeatsDisconnectC56Times) {
  rig.forget();
  disconnect();
  rig.advance(1min);
  EXPECT_EQ(ann.heard(), Heard(3, "Disconnect"));
}

TEST_F(CallControl, StopsDisconnectAtAcknowledgeEvenWhenTheCallIsGone) {
  rig.forget();
  rig.command(engine::RemoveCall{kCall});
  disconnect();
  ann.acknowledge();
  rig.advance(1min);
  EXPECT_EQ(ann.heard(), Heard{"Disconnect"});
}

TEST(SimultaneousCalls, Clause_10_4_MediaGoesToTheCallThatGrantedTheFloor) {
  Rig rig(4);
  Client& ann = rig.member();
  Client& in_first = rig.member();
  Client& in_second = rig.client();
  in_second.put();
  const CallId second{2};
  submit(rig.plane.fabric(), engine::PutCall{shared(voice_call(second))}, 0);
  rig.command(participant(second, in_second.id(), 0));
  engine::PutParticipant entry = participant(second, ann.id(), 0);
  entry.slot = 1;
  rig.command(entry);
  rig.forget();

  ann.send({}, 1);
  ann.talk(1);
  EXPECT_EQ(raw(wire::rtcp_ssrc(ann.take().at(0).bytes)), raw(ann.spec.downlink_ssrc) + 1);
  ann.send({.type = wire::FloorType::kRelease}, 1);
  ann.send({}, 0);
  ann.talk(2);
  EXPECT_EQ(in_second.heard(), (Heard{"Taken user1", "RTP 1", "Idle"}));
  EXPECT_EQ(in_first.heard(), (Heard{"Taken user1", "RTP 2"}));
}

// Ann's control messages are protected. Her key lives on another worker than her call.
class Srtcp : public testing::Test {
 protected:
  Srtcp() {
    ann.spec.key = open_key(key, 1);
    rig.join(ann);
  }

  Datagram request(std::uint32_t index) {
    return seal(key, index, floor_packet({}, ann.spec.uplink_ssrc));
  }

  const wire::SrtcpKey key = master_key(7);
  const Endpoint elsewhere = endpoint("203.0.113.9:6000");
  Rig rig{4};
  Client& ann = rig.client();
  Client& bob = rig.member();
};

TEST_F(Srtcp, ProtectsBothWays) {
  rig.receive(ann.floor, Port::kFloor, request(1));
  const Datagram answer = ann.take().at(0).bytes;
  EXPECT_EQ(describe(answer), "?");
  EXPECT_EQ(describe(unseal(key, answer)), "Granted");
}

TEST_F(Srtcp, RefusesThePlainTheAlteredAndTheWronglyKeyed) {
  Datagram altered = request(1);
  altered[9] ^= 1;
  ann.request();
  rig.receive(ann.floor, Port::kFloor, altered);
  rig.receive(ann.floor, Port::kFloor, seal(master_key(8), 1, floor_packet({})));
  EXPECT_TRUE(rig.sent.empty());
  EXPECT_EQ(rig.plane.counter("dropped_srtcp_unauthenticated"), 3U);
}

TEST_F(Srtcp, RefusesAReplayButTakesWhatIsOnlyLate) {
  for (const std::uint32_t index : {100, 99, 100, 99, 20}) {
    rig.receive(ann.floor, Port::kFloor, request(index));
  }
  EXPECT_EQ(ann.take().size(), 2U);
  EXPECT_EQ(rig.plane.counter("dropped_srtcp_replayed"), 3U);
}

TEST_F(Srtcp, MovesTheSessionToANewAddressThatItProves) {
  rig.receive(elsewhere, Port::kFloor, request(1));
  EXPECT_EQ(rig.take({elsewhere}).size(), 1U);
  EXPECT_EQ(ann.heard(), Heard{});
  ASSERT_EQ(rig.raised<engine::SessionMoved>().size(), 1U);
  EXPECT_EQ(rig.raised<engine::SessionMoved>()[0].remote, elsewhere);
}

TEST_F(Srtcp, MovesMediaWithItWhenTheyShareAPort) {
  ann.spec.streams[Stream::kControl] = {.remote = ann.media};
  ++ann.spec.path_epoch;
  ann.put();
  rig.receive(elsewhere, Port::kMedia, request(1));
  rig.forget();
  rig.receive(elsewhere, Port::kMedia, rtp_packet(5));
  EXPECT_EQ(bob.heard(), Heard{"RTP 5"});
}

TEST_F(Srtcp, DoesNotMoveForAReplayOrForTheServersOwnMessage) {
  rig.receive(ann.floor, Port::kFloor, request(1));
  const Datagram granted = ann.take().at(0).bytes;
  rig.receive(elsewhere, Port::kFloor, request(1));
  rig.receive(elsewhere, Port::kFloor, granted);
  EXPECT_TRUE(rig.raised<engine::SessionMoved>().empty());
  EXPECT_TRUE(rig.take({elsewhere}).empty());
}

TEST_F(Srtcp, SendsNothingRatherThanUseAnIndexThatIsNotReserved) {
  ann.spec.key->allow(ann.spec.key->next_index());
  rig.receive(ann.floor, Port::kFloor, request(1));
  EXPECT_EQ(ann.heard(), Heard{});
  EXPECT_EQ(rig.plane.counter("dropped_srtcp_index_unavailable"), 1U);
}

TEST(Sessions, ReportThatTheyWereHeardAtMostOnceAnInterval) {
  Rig rig;
  Client& ann = rig.member();
  rig.receive(ann.media, Port::kMedia, {});
  ann.spec.heard_interval = 10s;
  ann.put();
  for (int second = 0; second < 25; ++second) {
    rig.receive(ann.media, Port::kMedia, {});
    rig.advance(1s);
  }
  EXPECT_EQ(rig.raised<engine::SessionHeard>().size(), 3U);
}

}  // namespace
}  // namespace tocsin::test
