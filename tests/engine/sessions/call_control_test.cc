// Connect and Disconnect over a pre-established session (TS 24.380 9.3.2).
#include <gtest/gtest.h>

#include "engine/wire/rtp.h"
#include "tests/engine/rig.h"

namespace tocsin::test {
namespace {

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

}  // namespace
}  // namespace tocsin::test
