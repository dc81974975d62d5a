// Floor control (TS 24.380 6.3), as clients see it.
#include <gtest/gtest.h>

#include "tests/engine/rig.h"

namespace tocsin::test {
namespace {

using wire::FloorType;
using Heard = Transcript;

constexpr floor::Rights kQueues{.max_priority = 100, .queueing = true};
constexpr floor::Rights kCommander{.max_priority = 255};

// With one worker, and with clients' packets arriving on other workers than the call's.
class Floor : public testing::TestWithParam<int> {
 protected:
  // Holds the floor by sending a packet each second.
  void keep_talking(Client& talker, int seconds) {
    for (int second = 0; second < seconds; ++second) {
      talker.talk(0);
      rig.advance(1s);
    }
  }

  Rig rig{static_cast<WorkerIndex>(GetParam())};
};

INSTANTIATE_TEST_SUITE_P(Workers, Floor, testing::Values(1, 8), testing::PrintToStringParamName());

TEST_P(Floor, GrantsDeniesAndGoesIdle) {
  Client& ann = rig.member();
  Client& bob = rig.member();
  ann.request();
  bob.request();
  ann.talk(1);
  ann.release();
  EXPECT_EQ(ann.heard(), (Heard{"Granted", "Idle"}));
  EXPECT_EQ(bob.heard(), (Heard{"Taken user1", "Deny 1", "RTP 1", "Idle"}));
}

TEST_P(Floor, TellsALateEntrantWhoTalks) {
  Client& ann = rig.member();
  rig.member();
  ann.request();
  Client& late = rig.client();
  late.put();
  rig.command(participant(kCall, late.id(), rig.owner()));
  ann.talk(9);
  EXPECT_EQ(late.heard(), (Heard{"Taken user1", "RTP 9"}));
}

TEST_P(Floor, DeniesTheOnlyParticipantAndAReceiveOnlyOne) {
  Client& ann = rig.member();
  ann.request();
  Client& listener = rig.member({.receive_only = true});
  listener.request();
  EXPECT_EQ(ann.heard(), Heard{"Deny 3"});
  EXPECT_EQ(listener.heard(), Heard{"Deny 5"});
}

TEST_P(Floor, AnswersRepeatedMessagesAgainAndChangesNothing) {
  Client& ann = rig.member();
  Client& bob = rig.member();
  ann.request();
  ann.request();
  ann.release();
  ann.release();
  EXPECT_EQ(ann.heard(), (Heard{"Granted", "Granted", "Idle", "Idle"}));
  EXPECT_EQ(bob.heard(), (Heard{"Taken user1", "Idle"}));
}

TEST_P(Floor, QueuesByPriorityThenAgeAndGrantsWithNoIdleBetween) {
  Client& ann = rig.member();
  Client& first = rig.member(kQueues);
  Client& second = rig.member(kQueues);
  Client& urgent = rig.member(kQueues);
  ann.request();
  rig.forget();
  first.request(1);
  second.request(1);
  urgent.request(50);
  second.send(FloorType::kQueuePositionRequest);
  ann.release();
  urgent.release();
  EXPECT_EQ(urgent.heard(), (Heard{"Queued 1", "Granted", "Taken user2"}));
  EXPECT_EQ(first.heard(), (Heard{"Queued 1", "Taken user4", "Granted"}));
  EXPECT_EQ(second.heard(), (Heard{"Queued 2", "Queued 3", "Taken user4", "Taken user2"}));
}

TEST_P(Floor, DeniesWhenTheQueueIsFullAndForgetsOneWhoReleases) {
  rig.call.floor.queue_length = 1;
  rig.put_call();
  Client& ann = rig.member();
  Client& bob = rig.member(kQueues);
  Client& cat = rig.member(kQueues);
  ann.request();
  rig.forget();
  bob.request();
  cat.request();
  bob.release();
  ann.release();
  EXPECT_EQ(bob.heard(), (Heard{"Queued 1", "Taken user1", "Idle"}));
  EXPECT_EQ(cat.heard(), (Heard{"Deny 7", "Idle"}));
}

TEST_P(Floor, RepeatsAGrantFromTheQueueC20TimesOrUntilMediaComes) {
  Client& ann = rig.member(kQueues);
  Client& bob = rig.member(kQueues);
  ann.request();
  bob.request();
  rig.forget();
  ann.release();
  rig.advance(3500ms);
  EXPECT_EQ(bob.heard(), (Heard{"Granted", "Granted", "Granted"}));
  ann.request();
  rig.forget();
  bob.release();
  keep_talking(ann, 3);
  EXPECT_EQ(ann.heard(), Heard{"Granted"});
}

TEST_P(Floor, PreemptsAndForwardsTheRevokedTalkerUntilT3) {
  Client& ann = rig.member();
  Client& chief = rig.member(kCommander);
  ann.request();
  rig.forget();
  chief.request(200);
  ann.talk(1);
  rig.advance(3s);
  ann.talk(2);
  EXPECT_EQ(ann.heard(), (Heard{"Revoke 4", "Revoke 4", "Revoke 4", "Taken user2"}));
  EXPECT_EQ(chief.heard(), (Heard{"RTP 1", "Granted"}));
}

TEST_P(Floor, LowersAPriorityToWhatWasNegotiated) {
  Client& ann = rig.member();
  Client& bob = rig.member({.max_priority = 7});
  ann.request();
  bob.request(255);
  EXPECT_EQ(bob.heard(), (Heard{"Taken user1", "Deny 1"}));
  ann.release();
  bob.request(255);
  EXPECT_EQ(read_floor_packet(bob.take().back().bytes)->priority, 7);
}

TEST_P(Floor, EmergencyOutranksImminentPerilWhichOutranksAnyPriority) {
  Client& chief = rig.member(kCommander);
  Client& peril = rig.member({.urgency = floor::Urgency::kImminentPeril});
  Client& emergency = rig.member({.urgency = floor::Urgency::kEmergency});
  chief.request(255);
  peril.request();
  chief.release();
  emergency.request();
  peril.release();
  chief.request(255);
  EXPECT_EQ(chief.heard(), (Heard{"Granted", "Revoke 4", "Taken user2", "Taken user3", "Deny 1"}));
  EXPECT_EQ(peril.heard(), (Heard{"Taken user1", "Granted", "Revoke 4", "Taken user3"}));
}

TEST_P(Floor, RevokesAStuckButtonOnT2CountedFromTheFirstPacket) {
  rig.call.floor.max_talk_time = 5s;
  rig.put_call();
  Client& ann = rig.member();
  rig.member();
  ann.request();
  rig.advance(3s);
  keep_talking(ann, 4);
  EXPECT_EQ(ann.heard(), Heard{"Granted"});
  keep_talking(ann, 4);
  EXPECT_EQ(ann.heard(), (Heard{"Revoke 2", "Revoke 2", "Revoke 2", "Idle"}));
}

TEST_P(Floor, GoesIdleOnT1WhenTheTalkerVanishesAndSaysSoC7Times) {
  Client& ann = rig.member();
  Client& bob = rig.member();
  ann.request();
  ann.talk(1);
  rig.forget();
  rig.advance(4s - 1ms);
  EXPECT_EQ(bob.heard(), Heard{});
  rig.advance(1min);
  EXPECT_EQ(bob.heard(), Heard(10, "Idle"));
}

TEST_P(Floor, ReportsInactivityOnT4OnlyWhileIdle) {
  rig.call.floor.inactivity = 5s;
  rig.put_call();
  Client& ann = rig.member();
  rig.member();
  ann.request();
  keep_talking(ann, 10);
  ann.release();
  rig.advance(5s - 1ms);
  EXPECT_TRUE(rig.raised<engine::CallInactive>().empty());
  rig.advance(1ms);
  EXPECT_EQ(rig.raised<engine::CallInactive>().size(), 1U);
}

TEST_P(Floor, DropsMediaWithoutPermissionAndRevokesUntilRelease) {
  Client& ann = rig.member();
  Client& bob = rig.member();
  ann.talk(1);
  ann.talk(2);
  rig.advance(1s);
  ann.release();
  rig.advance(5s);
  EXPECT_EQ(ann.heard(), (Heard{"Revoke 3", "Revoke 3", "Idle"}));
  EXPECT_EQ(bob.heard(), Heard{});
  EXPECT_EQ(rig.plane.counter("dropped_not_floor_holder"), 2U);
}

TEST_P(Floor, AcknowledgesWhenAskedAndRepeatsAGrantUntilAcknowledged) {
  rig.call.floor.acknowledge_grants = true;
  rig.put_call();
  Client& ann = rig.member();
  rig.member();
  ann.request();
  rig.advance(1s);
  ann.send({.type = FloorType::kAck, .source = 0, .acknowledged = FloorType::kGranted});
  rig.advance(2s);
  ann.send({.type = FloorType::kRelease, .ack_requested = true});
  EXPECT_EQ(ann.heard(), (Heard{"Granted", "Granted", "Ack", "Idle"}));
}

TEST_P(Floor, GrantsAnImplicitRequestOnceAnotherMemberHasAnswered) {
  Client& ann = rig.client();
  Client& bob = rig.client();
  for (Client* client : {&ann, &bob}) {
    client->put();
    engine::PutParticipant entry = participant(kCall, client->id(), rig.owner());
    entry.implicit_request = client == &ann;
    entry.connect = client == &bob;
    rig.command(entry);
  }
  EXPECT_EQ(ann.heard(), Heard{});
  bob.acknowledge();
  EXPECT_EQ(ann.heard(), Heard{"Granted"});
  EXPECT_EQ(bob.heard(), (Heard{"Connect", "Idle", "Taken user1"}));
}

TEST_P(Floor, FreesTheFloorWhenItsHolderLeavesAndRevokesOneLeftAlone) {
  Client& ann = rig.member();
  Client& bob = rig.member();
  Client& cat = rig.member();
  ann.request();
  rig.forget();
  rig.command(engine::RemoveParticipant{kCall, ann.id()});
  bob.request();
  rig.command(engine::RemoveParticipant{kCall, cat.id()});
  EXPECT_EQ(ann.heard(), Heard{});
  EXPECT_EQ(bob.heard(), (Heard{"Idle", "Granted", "Revoke 1"}));
}

TEST_P(Floor, RevokesOnCommandAndWhenTheRightToTalkIsLost) {
  Client& ann = rig.member();
  Client& bob = rig.member();
  ann.request();
  rig.command(engine::RevokeFloor{kCall});
  ann.release();
  EXPECT_EQ(ann.heard(), (Heard{"Granted", "Revoke 255", "Idle"}));
  rig.forget();
  bob.request();
  rig.command(participant(kCall, bob.id(), rig.owner(), {.receive_only = true}));
  EXPECT_EQ(bob.heard(), (Heard{"Granted", "Revoke 255"}));
}

TEST_P(Floor, MarksBroadcastAndEmergencyCallsInTakenAndInTheirDscp) {
  rig.call.floor.broadcast = true;
  rig.call.floor.urgency = floor::Urgency::kEmergency;
  rig.put_call();
  Client& ann = rig.member();
  Client& bob = rig.member({.receive_only = true});
  ann.request();
  ann.talk(1);
  const std::vector<Sent> got = bob.take();
  ASSERT_EQ(got.size(), 2U);
  const wire::FloorMessage taken = read_floor_packet(got[0].bytes).value();
  EXPECT_EQ(taken.may_request, false);
  EXPECT_EQ(taken.indicator,
            wire::kBroadcastCall | wire::kEmergencyCall | wire::kQueueingSupported);
  EXPECT_EQ(got[0].dscp, 40);
  EXPECT_EQ(got[1].dscp, 44);
}

}  // namespace
}  // namespace tocsin::test
