// Transmission control (TS 24.581), as clients see it.
#include <gtest/gtest.h>

#include "tests/engine/rig.h"

namespace tocsin::test {
namespace {

using engine::Stream;
using wire::FloorType;
using Heard = Transcript;

class Video : public testing::Test {
 protected:
  static constexpr std::uint8_t kVideoType = 97;

  Video() {
    rig.call.service = Service::kMcvideo;
    rig.call.floor.max_holders = 2;
    rig.put_call();
  }

  static Endpoint camera_of(const Client& client) { return {client.media.ip, 4004}; }

  Client& member(const floor::Rights& rights = {}) {
    Client& client = rig.client();
    client.spec.streams[Stream::kVideo] = {.remote = camera_of(client), .line = 3};
    client.spec.streams[Stream::kVideo].payloads.add(kVideoType, engine::CodecId{2});
    rig.join(client, rights);
    return client;
  }

  void film(Client& client, std::uint16_t sequence) {
    rig.receive(camera_of(client), engine::Port::kMedia,
                rtp_packet(sequence, 1200, Ssrc{7}, kVideoType));
  }

  Rig rig{2};
};

TEST_F(Video, LimitsSimultaneousTransmittersWhoSeeEachOtherButNotThemselves) {
  Client& ann = member();
  Client& bob = member();
  Client& cat = member();
  for (Client* client : {&ann, &bob, &cat}) client->request();
  film(ann, 1);
  film(bob, 2);
  ann.talk(3);
  EXPECT_EQ(rig.heard_at(camera_of(ann)), Heard{"RTP 2"});
  EXPECT_EQ(rig.heard_at(camera_of(bob)), Heard{"RTP 1"});
  const std::vector<Sent> video = rig.take({camera_of(cat)});
  ASSERT_EQ(video.size(), 2U);
  EXPECT_EQ(video[0].dscp, 34);
  EXPECT_EQ(ann.heard(), (Heard{"Granted", "Taken user2"}));
  EXPECT_EQ(cat.heard(), (Heard{"Taken user1", "Taken user2", "Deny 1", "RTP 3"}));
}

TEST_F(Video, NotifiesEachEndAndIsIdleAfterTheLast) {
  Client& ann = member();
  Client& bob = member();
  Client& cat = member();
  ann.request();
  bob.request();
  rig.forget();
  ann.send(FloorType::kEndRequest);
  bob.release();
  EXPECT_EQ(ann.heard(), (Heard{"EndResponse user1", "EndNotify user2", "Idle"}));
  EXPECT_EQ(cat.heard(), (Heard{"EndNotify user1", "EndNotify user2", "Idle"}));
}

TEST_F(Video, PreemptsTheWeakestTransmitter) {
  Client& strong = member({.max_priority = 9});
  Client& weak = member();
  Client& chief = member(kCommander);
  strong.request(9);
  weak.request();
  rig.forget();
  chief.request(255);
  EXPECT_EQ(strong.heard(), Heard{});
  EXPECT_EQ(weak.heard(), Heard{"Revoke 4"});
}

TEST_F(Video, SendsAStreamOnlyToThoseWhoAskWhenReceptionIsManual) {
  rig.call.manual_reception = true;
  rig.put_call();
  Client& ann = member();
  Client& bob = member();
  ann.request();
  film(ann, 1);
  bob.send({.type = FloorType::kReceiveRequest, .party = "sip:user1@example.org"});
  film(ann, 2);
  bob.send({.type = FloorType::kReceptionEndRequest, .party = "sip:user1@example.org"});
  film(ann, 3);
  bob.send({.type = FloorType::kReceiveRequest, .party = "sip:nobody@example.org"});
  EXPECT_EQ(rig.heard_at(camera_of(bob)), Heard{"RTP 2"});
  EXPECT_EQ(bob.heard(), (Heard{"Taken user1", "ReceiveResponse user1",
                                "ReceptionEndResponse user1", "ReceiveResponse nobody 255"}));
}

}  // namespace
}  // namespace tocsin::test
