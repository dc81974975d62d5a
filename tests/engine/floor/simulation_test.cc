// Clients press, talk, vanish, join and leave at random, over a network that loses, duplicates and
// reorders, on eight workers. A failure prints the seed that repeats it.
#include <gtest/gtest.h>

#include <random>
#include <set>

#include "engine/wire/rtp.h"
#include "tests/engine/rig.h"

namespace tocsin::test {
namespace {

class FloorSimulation : public testing::TestWithParam<int> {
 protected:
  static constexpr int kClients = 12;
  static constexpr Duration kStep = 20ms;
  static constexpr Duration kMaxTalk = 2s;
  // T1 until its first packet, then T2, then T3.
  static constexpr Duration kLongestTurn = 4s + kMaxTalk + 3s + kStep;

  struct Actor {
    Client* client;
    bool in_call = false;
    bool talks = false;  // it believes that it has the floor, or its button is stuck
    std::optional<Time> talking_since;
  };
  struct InFlight {
    Time due;
    Actor* actor;
    std::optional<engine::Port> to_server;
    Datagram bytes;
  };

  FloorSimulation() {
    const bool video = GetParam() % 2 == 1;
    rig.call.service = video ? Service::kMcvideo : Service::kMcptt;
    rig.call.floor = {.max_holders = static_cast<std::uint8_t>(video ? 3 : 1),
                      .queue_length = 3,
                      .max_talk_time = kMaxTalk,
                      .inactivity = {},
                      .acknowledge_grants = GetParam() % 3 == 0};
    rig.put_call();
    for (int i = 0; i < kClients; ++i) actors.emplace_back(Actor{&rig.client()}).client->put();
  }

  bool chance(double probability) { return std::bernoulli_distribution(probability)(random); }

  void carry(Actor& actor, std::optional<engine::Port> to_server, const Datagram& bytes) {
    for (int copies = chance(0.15) ? 0 : 1 + chance(0.1); copies > 0; --copies) {
      network.push_back({rig.now + 1ms * (random() % 150), &actor, to_server, bytes});
    }
  }

  void say(Actor& actor, wire::FloorType type) {
    carry(actor, engine::Port::kFloor,
          floor_packet({.type = type,
                        .service = rig.call.service,
                        .ack_requested = chance(0.2),
                        .priority = static_cast<std::uint8_t>(random())}));
  }

  void act(Actor& actor) {
    if (chance(0.01)) say(actor, wire::FloorType::kRequest);
    if (chance(0.001)) actor.talks = !actor.talks;
    if (actor.talks)
      carry(actor, engine::Port::kMedia,
            rtp_packet(0, 20, Ssrc{static_cast<std::uint32_t>(raw(actor.client->id()))}));
    if (chance(actor.talks ? 0.02 : 0.002)) {
      actor.talks = false;
      say(actor, wire::FloorType::kRelease);
    }
    if (chance(0.0005)) rig.command(engine::RevokeFloor{kCall});
    if (actor.in_call && chance(0.002)) {
      actor.in_call = false;
      rig.command(engine::RemoveParticipant{kCall, actor.client->id()});
    } else if (chance(actor.in_call ? 0.001 : 0.01)) {
      actor.in_call = true;
      engine::PutParticipant entry = participant(
          kCall, actor.client->id(), rig.owner(),
          {.max_priority = static_cast<std::uint8_t>(random()),
           .queueing = chance(0.6),
           .receive_only = chance(0.1),
           .urgency = chance(0.1) ? floor::Urgency::kEmergency : floor::Urgency::kNormal});
      entry.implicit_request = chance(0.2);
      rig.command(entry);
    }
    check();
  }

  void arrive(const InFlight& packet) {
    if (packet.to_server) {
      const Client& client = *packet.actor->client;
      rig.receive(packet.to_server == engine::Port::kMedia ? client.media : client.floor,
                  *packet.to_server, packet.bytes);
      return check();
    }
    const std::optional<wire::FloorMessage> message = read_floor_packet(packet.bytes);
    if (message && message->type == wire::FloorType::kGranted) packet.actor->talks = true;
    if (message && message->type == wire::FloorType::kRevoke && chance(0.5)) {
      packet.actor->talks = false;
      say(*packet.actor, wire::FloorType::kRelease);
    }
  }

  // After every packet, command and tick.
  void check() {
    rig.command(engine::InspectCall{kCall});
    const engine::CallInspected state = rig.raised<engine::CallInspected>().back();
    rig.events.clear();
    const std::set<SessionId> holders(state.holders.begin(), state.holders.end());
    ASSERT_EQ(holders.size(), state.holders.size());
    ASSERT_LE(holders.size(), rig.call.floor.max_holders);
    ASSERT_TRUE(state.queue.empty() || holders.size() == rig.call.floor.max_holders)
        << "someone waits for a free floor";

    for (const Sent& packet : std::exchange(rig.sent, {})) {
      Actor& to = actors.at(packet.to.ip.octets()[3] - 1);
      ASSERT_TRUE(to.in_call) << "sent outside the call: " << describe(packet.bytes);
      if (wire::classify(packet.bytes) == wire::PacketKind::kRtp) {
        const SessionId talker{raw(wire::rtp_ssrc(packet.bytes))};
        ASSERT_TRUE(holders.contains(talker) && talker != to.client->id());
        ++forwarded;
        continue;
      }
      if (describe(packet.bytes) == "Granted" && !to.talking_since) ++turns;
      carry(to, std::nullopt, packet.bytes);
    }
    for (Actor& actor : actors) {
      const bool holds = holders.contains(actor.client->id());
      actor.talking_since =
          holds ? std::optional(actor.talking_since.value_or(rig.now)) : std::nullopt;
      ASSERT_TRUE(!holds || actor.in_call);
      ASSERT_LE(rig.now - actor.talking_since.value_or(rig.now), kLongestTurn)
          << "the floor is stuck";
    }
  }

  std::mt19937 random{static_cast<unsigned>(GetParam())};
  Rig rig{8};
  std::deque<Actor> actors;
  std::vector<InFlight> network;
  std::size_t forwarded = 0;
  std::size_t turns = 0;
};

INSTANTIATE_TEST_SUITE_P(Seed, FloorSimulation, testing::Range(1, 9),
                         testing::PrintToStringParamName());

TEST_P(FloorSimulation, NeverHasTooManyHoldersLeaksNothingAndNeverSticks) {
  for (int step = 0; step < 2500 && !HasFatalFailure(); ++step) {
    for (Actor& actor : actors) act(actor);
    const auto late = std::partition(network.begin(), network.end(),
                                     [&](const InFlight& packet) { return packet.due > rig.now; });
    std::vector<InFlight> due(late, network.end());
    network.erase(late, network.end());
    for (const InFlight& packet : due) arrive(packet);
    rig.advance(kStep);
    check();
  }
  EXPECT_GT(turns, 10U);
  EXPECT_GT(forwarded, 1000U);

  // Left alone, the floor comes free, and a newcomer gets it.
  rig.advance(kLongestTurn * kClients);
  rig.member();
  Client& newcomer = rig.member();
  newcomer.request();
  EXPECT_EQ(newcomer.heard(), Transcript{"Granted"});
}

}  // namespace
}  // namespace tocsin::test
