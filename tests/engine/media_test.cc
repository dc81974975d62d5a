// What becomes of a talker's packets: on unicast, on bearers, and in the switch between them.
#include <gtest/gtest.h>

#include "engine/wire/rtp.h"
#include "tests/engine/rig.h"

namespace tocsin::test {
namespace {

using engine::Port;
using engine::Stream;
using Heard = Transcript;

// Ann holds the floor, and Bob listens.
class Media : public testing::Test {
 protected:
  Media() {
    ann.request();
    rig.forget();
  }

  Client& member_with(std::uint8_t payload_type, engine::CodecId codec) {
    Client& client = rig.client();
    client.spec.streams[Stream::kAudio].payloads = {};
    client.spec.streams[Stream::kAudio].payloads.add(payload_type, codec);
    rig.join(client);
    return client;
  }

  Rig rig{2};
  Client& ann = rig.member();
  Client& bob = rig.member();
};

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

// The call has a subchannel at place 0, which nobody listens to yet.
class Subchannel : public Media {
 protected:
  Subchannel() { rig.command(engine::AddSubchannel{kCall, 0, shared(spec)}); }

  void listen(Client& client, engine::SubchannelSet places) {
    rig.command(engine::SetListening{kCall, client.id(), places});
  }

  const Endpoint group = endpoint("239.192.0.1:40000");
  const Endpoint control = endpoint("239.192.0.1:40002");
  const Endpoint general_purpose = endpoint("239.192.0.1:5100");
  engine::SubchannelSpec spec =
      voice_subchannel(endpoint("192.0.2.1:5004"), group, endpoint("203.0.113.1:9000"));
};

TEST_F(Subchannel, IsMappedBeforeItsFirstPacketAndAgainOnT16) {
  ann.talk(1);
  EXPECT_EQ(describe(rig.sent.at(0).bytes), "Map group1");
  EXPECT_EQ(rig.sent.at(0).to, endpoint("203.0.113.1:9000"));
  rig.advance(1s);
  EXPECT_EQ(rig.heard_at(general_purpose), Heard(3, "Map group1"));
}

TEST_F(Subchannel, KeepsUnicastForTheOverlapAndResumesItAtOnce) {
  listen(bob, 1);
  rig.advance(599ms);
  ann.talk(1);
  rig.advance(1ms);
  ann.talk(2);
  listen(bob, 0);
  ann.talk(3);
  EXPECT_EQ(bob.heard(), (Heard{"RTP 1", "RTP 3"}));
  EXPECT_EQ(rig.heard_at(group), (Heard{"RTP 1", "RTP 2", "RTP 3"}));
  EXPECT_EQ(spec.meter->listener_packets.value(), 1U);
}

TEST_F(Subchannel, CarriesTakenAndIdleOnceAndLeavesAnswersOnUnicast) {
  Client& cat = rig.member();
  listen(bob, 1);
  listen(cat, 1);
  rig.advance(1s);
  ann.release();
  bob.request();
  cat.request();
  EXPECT_EQ(rig.heard_at(control), (Heard{"Idle", "Taken user2"}));
  EXPECT_EQ(bob.heard(), Heard{"Granted"});
  EXPECT_EQ(cat.heard(), Heard{"Deny 1"});
}

TEST_F(Subchannel, IsUnmappedC17TimesWithItsListenersBackOnUnicast) {
  listen(bob, 1);
  rig.advance(1s);
  rig.command(engine::RemoveSubchannel{kCall, 0});
  ann.talk(1);
  rig.forget();
  ann.talk(2);
  rig.advance(2s);
  EXPECT_EQ(bob.heard(), Heard{"RTP 2"});
  EXPECT_EQ(rig.heard_at(control), Heard(2, "Unmap group1"));
  EXPECT_EQ(rig.heard_at(general_purpose), Heard{});
}

TEST_F(Subchannel, ReportsTheConversationsEndOnT15AndItsNextStart) {
  ann.release();
  rig.advance(40s);
  ann.request();
  const auto changes = rig.raised<engine::ConversationChanged>();
  ASSERT_EQ(changes.size(), 2U);
  EXPECT_FALSE(changes[0].active);
  EXPECT_TRUE(changes[1].active);
}

TEST_F(Subchannel, IsPolicedToItsOwnRateWhileAnotherKeepsAll) {
  const Endpoint narrow = endpoint("239.192.0.2:40000");
  engine::SubchannelSpec policed = voice_subchannel(endpoint("192.0.2.1:5004"), narrow);
  policed.bits_per_second = std::uint64_t{73 + 28} * 8 * 25;  // half of what is sent
  rig.command(engine::AddSubchannel{kCall, 1, shared(policed)});
  for (std::uint16_t sequence = 0; sequence < 500; ++sequence) {
    ann.talk(sequence);
    rig.advance(20ms);
  }
  const std::size_t passed = rig.take({narrow}).size();
  EXPECT_NEAR(static_cast<double>(passed), 250 + 12, 2);  // and half a second of burst
  EXPECT_EQ(rig.take({group}).size(), 500U);
  EXPECT_EQ(rig.plane.counter("dropped_policed"), 500 - passed);
  EXPECT_NEAR(static_cast<double>(rig.raised<engine::SubchannelPoliced>().size()), 10, 1);
}

TEST_F(Subchannel, ProtectsFloorMessagesAndMapsWithTheirOwnKeys) {
  spec.floor_key = open_key(master_key(1));
  spec.map_key = open_key(master_key(2));
  rig.command(engine::AddSubchannel{kCall, 0, shared(spec)});
  ann.release();
  EXPECT_EQ(describe(unseal(master_key(1), rig.take({control}).back().bytes)), "Idle");
  EXPECT_EQ(describe(unseal(master_key(2), rig.take({general_purpose}).back().bytes)),
            "Map group1");
}

}  // namespace
}  // namespace tocsin::test
