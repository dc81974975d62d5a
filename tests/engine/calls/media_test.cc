// What becomes of a talker's packets on unicast.
#include "tests/engine/calls/media_fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Media, LeavesAsItCameWithPaddingCsrcsAndExtensions) {
  const Datagram packet =
      from_hex("b2e0ffff 00000001 00001234 0000000a 0000000b bede0001 10aa0000 c0ffee00 00000004");
  rig.receive(ann.media, Port::kMedia, packet);
  ASSERT_EQ(rig.sent.size(), 1U);
  EXPECT_EQ(rig.sent[0].bytes, packet);
  EXPECT_EQ(rig.sent[0].to, bob.media);
  EXPECT_EQ(rig.sent[0].from, Port::kMedia);
  EXPECT_EQ(rig.sent[0].dscp, 46);
}

TEST_F(Media, IsNotRenumberedWhenTheSequenceWrapsOrAListenerJoinsAfter) {
  ann.talk(65535);
  ann.talk(0);
  Client& late = rig.member();
  ann.talk(1);
  EXPECT_EQ(bob.heard(), (Heard{"RTP 65535", "RTP 0", "RTP 1"}));
  EXPECT_EQ(late.heard(), Heard{"RTP 1"});
}

TEST_F(Media, ReachesBothAddressFamiliesInOneCall) {
  Client& six = rig.client();
  six.spec.streams[Stream::kAudio].remote = six.media = endpoint("[2001:db8::7]:4000");
  rig.join(six);
  ann.talk(1);
  EXPECT_EQ(six.heard(), Heard{"RTP 1"});
  EXPECT_EQ(bob.heard(), Heard{"RTP 1"});
}

TEST_F(Media, GetsEachListenersOwnPayloadTypeNumberOrIsWithheld) {
  Client& renumbered = member_with(110, kVoiceCodec);
  Client& other_codec = member_with(kVoicePayloadType, engine::CodecId{9});
  ann.talk(1);
  EXPECT_EQ(renumbered.take().at(0).bytes, rtp_packet(1, 73, Ssrc{0x1234}, 110));
  EXPECT_EQ(bob.take().at(0).bytes, rtp_packet(1));
  EXPECT_EQ(other_codec.heard(), Heard{});
  EXPECT_EQ(rig.plane.counter("dropped_payload_type"), 1U);
}

TEST_F(Media, IsNeverRenumberedWhenProtected) {
  rig.call.protected_media = true;
  rig.put_call();
  Client& renumbered = member_with(110, kVoiceCodec);
  ann.talk(1);
  EXPECT_EQ(renumbered.heard(), Heard{});
  EXPECT_EQ(bob.take().at(0).bytes, rtp_packet(1));
}

TEST_F(Media, FollowsTheDirectionThatEachSessionNegotiated) {
  bob.spec.streams[Stream::kAudio].client_receives = false;
  bob.put();
  ann.talk(1);
  bob.spec.streams[Stream::kAudio].client_receives = true;
  bob.put();
  ann.talk(2);
  ann.spec.streams[Stream::kAudio].client_sends = false;
  ann.put();
  ann.talk(3);
  EXPECT_EQ(bob.heard(), Heard{"RTP 2"});
  EXPECT_EQ(rig.plane.counter("dropped_stream_inactive"), 1U);
}

TEST_F(Media, CountsEachKindOfBadPacketAndForwardsNone) {
  rig.receive(ann.media, Port::kMedia, from_hex("8060 0001 0000"));
  rig.receive(ann.media, Port::kMedia, from_hex("8f600001 00000001 00001234 00"));
  rig.receive(ann.floor, Port::kFloor, from_hex("80cc00ff 11223344 4d435054"));
  rig.receive(ann.media, Port::kMedia, rtp_packet(1, engine::kMaxPacketSize + 1));
  rig.receive(endpoint("203.0.113.9:4000"), Port::kMedia, rtp_packet(1));
  rig.receive(endpoint("192.0.2.1:5004"), Port::kMedia, rtp_packet(1));
  rig.receive(ann.floor, Port::kFloor, floor_packet({.type = wire::FloorType::kGranted}));
  EXPECT_TRUE(rig.sent.empty());
  EXPECT_EQ(rig.plane.counter("dropped_malformed"), 3U);
  for (const char* name : {"dropped_oversized", "dropped_unknown_source", "dropped_own_source",
                           "dropped_unknown_message"}) {
    EXPECT_EQ(rig.plane.counter(name), 1U) << name;
  }
}

TEST_F(Media, TellsReportsAndKeepAlivesFromMediaOnOnePort) {
  rig.receive(ann.media, Port::kMedia, from_hex("80c90001 00001234"));
  rig.receive(ann.media, Port::kMedia, {});
  rig.receive(bob.media, Port::kMedia, rtp_packet(1, wire::kRtpHeaderSize));
  EXPECT_TRUE(rig.sent.empty());
  EXPECT_EQ(rig.plane.counter("keep_alives"), 3U);
}

TEST_F(Media, StopsAtOnceForOneWhoIsRemovedAndLeavesNoRouteOpen) {
  Client& cat = rig.member();
  rig.command(engine::RemoveParticipant{kCall, cat.id()});
  ann.talk(1);
  EXPECT_EQ(cat.heard(), Heard{});
  for (Client* client : {&ann, &bob, &cat}) rig.command(engine::RemoveSession{client->id()});
  EXPECT_EQ(rig.plane.open_routes(), 0);
}

}  // namespace
}  // namespace tocsin::test
