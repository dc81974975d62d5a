// Several calls in one session, and the report that it was heard.
#include <gtest/gtest.h>

#include "engine/wire/rtp.h"
#include "tests/engine/rig.h"

namespace tocsin::test {
namespace {

using engine::Port;
using Heard = Transcript;

TEST(SimultaneousCalls, Clause_10_4_MediaGoesToTheCallThatGrantedTheFloor) {
  Rig rig(4);
  Client& ann = rig.member();
  Client& in_first = rig.member();
  Client& in_second = rig.client();
  in_second.put();
  const CallId second{2};
  submit(rig.plane.worker_queues(), engine::PutCall{shared(voice_call(second))}, 0);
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
