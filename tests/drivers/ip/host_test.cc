// A worker as an IP host, in virtual time: its next hops, path MTUs and claim to its addresses.
#include <gmock/gmock.h>

#include "drivers/ip/ip_host.h"
#include "tests/drivers/ip/frames.h"

namespace tocsin::test {
namespace {

using namespace drivers;
using namespace std::chrono_literals;
using engine::Route;
using testing::IsEmpty;

class NextHops : public testing::Test {
 protected:
  void pass(Duration duration) {
    for (const Time end = now + duration; now < end; now += 10ms) host.step(now, true);
  }
  void hear(const IpAddress& address, const Mac& mac, bool overrides = true) {
    host.receive(now, Discovery{{address, mac, overrides}});
  }
  void send(Route route, std::uint8_t mark) {
    Datagram frame(60, mark);
    neighbours.send(route, frame);
  }
  std::uint64_t solicitations() const { return counted[Counter::kSolicitationsSent]; }

  const IpAddress peer = ip("192.0.2.2");
  const Mac other_mac{2, 0, 0, 0, 0, 9};
  drivers::Counters counted;
  Time now = Time{} + 1h;
  Recorder wire;
  HostNews news{2};
  AddressClaim claim{AddressClaim::State::kOwned};
  IpHost host{kServer, 1, news, claim, wire, counted};
  Neighbours& neighbours = host.neighbours();
};

TEST_F(NextHops, AreResolvedWhenTheLegIsMadeAndSharedBehindAGateway) {
  const Route route = neighbours.open(ip("198.51.100.1"));
  EXPECT_EQ(neighbours.open(ip("203.0.113.1")), route);
  EXPECT_EQ(neighbours.open(ip("2001:db9::1")), Neighbours::kNoRoute);
  pass(10ms);
  Interface gateway = kClient;
  gateway.local.v4 = ip("192.0.2.254");
  ASSERT_EQ(wire.frames.size(), 1);
  EXPECT_EQ(std::get<Discovery>(parse_frame(gateway, wire.frames[0])).asks_for,
            Discovery::Target::kAddress);

  neighbours.close(route);
  pass(1s);
  EXPECT_GT(solicitations(), 1);
  neighbours.close(route);
  wire.take();
  pass(1min);
  EXPECT_THAT(wire.frames, IsEmpty());
}

TEST_F(NextHops, FramesWaitForTheAnswerInOrderAndWithinLimits) {
  const Route route = neighbours.open(peer);
  for (std::uint8_t mark = 0; mark < Neighbours::kMaxHeldPerHop + 2; ++mark) send(route, mark);
  EXPECT_EQ(counted[Counter::kUnresolved], 2);
  hear(peer, kClient.mac);
  ASSERT_EQ(wire.frames.size(), Neighbours::kMaxHeldPerHop);
  for (std::size_t mark = 0; mark < wire.frames.size(); ++mark) {
    EXPECT_EQ(wire.frames[mark].back(), mark);
    EXPECT_THAT(kClient.mac, testing::ElementsAreArray(wire.frames[mark].data(), 6));
  }

  for (int host_number = 10; host_number < 20; ++host_number) {
    const Route silent = neighbours.open(ip("192.0.2." + std::to_string(host_number)));
    for (int frames = 0; frames < 100; ++frames) send(silent, 0);
  }
  EXPECT_EQ(counted[Counter::kUnresolved], 2 + 1000 - Neighbours::kMaxHeld);
  pass(Neighbours::kMaxHoldTime + 20ms);
  EXPECT_EQ(counted[Counter::kUnresolved], 2 + 1000);
}

TEST_F(NextHops, ARefreshFindsANewMacAndSilenceEndsAnOldOne) {
  const Route route = neighbours.open(peer);
  pass(10ms);
  hear(peer, kClient.mac);
  pass(Neighbours::kRefreshInterval - 1s);
  EXPECT_EQ(solicitations(), 1);
  pass(2s);
  EXPECT_GT(solicitations(), 1);
  EXPECT_TRUE(neighbours.next_hop(route).resolved);

  hear(peer, other_mac, false);
  EXPECT_EQ(neighbours.next_hop(route).mac, kClient.mac);
  hear(peer, other_mac);
  EXPECT_EQ(neighbours.next_hop(route).mac, other_mac);
  EXPECT_EQ(counted[Counter::kNeighbourChanges], 1);

  pass(Neighbours::kRefreshInterval + 10s);
  EXPECT_FALSE(neighbours.next_hop(route).resolved);
  hear(peer, kClient.mac);
  EXPECT_TRUE(neighbours.next_hop(route).resolved);
}

TEST_F(NextHops, OneWorkerLearnsFromAnother) {
  const Route route = neighbours.open(peer);
  news.publish(0, Neighbour{peer, kClient.mac}, counted);
  pass(10ms);
  EXPECT_EQ(neighbours.next_hop(route).mac, kClient.mac);
  for (std::size_t i = 0; i <= HostNews::kQueueSize; ++i) news.publish(0, Neighbour{peer}, counted);
  EXPECT_EQ(counted[Counter::kNeighbourNews], 1);
}

TEST_F(NextHops, SolicitationsAndAnswersKeepToTheirRates) {
  for (int i = 0; i < 9000; ++i) neighbours.open(ip("2001:db8::1:" + std::to_string(i)));
  for (int steps = 0; steps < 1000; ++steps) host.step(now, true);
  EXPECT_EQ(solicitations(), Neighbours::kSolicitationsPerSecond / 2 + 1);
  EXPECT_GT(neighbours.next_deadline(), now);

  const Datagram body(8);
  for (int i = 0; i < 1000; ++i) host.receive(now, EchoRequest{{peer, kClient.mac}, body});
  EXPECT_EQ(counted[Counter::kEchoesAnswered], IpHost::kEchoesPerSecond / 2 + 1);
  EXPECT_EQ(counted[Counter::kEchoesAnswered] + counted[Counter::kAnswerRate], 1000);
  host.receive(now, Discovery{{peer, kClient.mac}, Discovery::Target::kAddress});
  EXPECT_EQ(counted[Counter::kSolicitationsAnswered], 1);
}

TEST_F(NextHops, AnotherHostWithOurAddressIsCounted) {
  hear(ip("192.0.2.1"), other_mac);
  EXPECT_EQ(counted[Counter::kAddressConflicts], 1);
}

TEST_F(NextHops, APathMtuIsKeptOnlyForADestinationInUseAndOnlyForAWhile) {
  PathMtus& paths = host.path_mtus();
  const IpAddress far = ip("2001:db8:1::7");
  host.receive(now, PacketTooBig{far, 1300});
  paths.open(far);
  EXPECT_EQ(paths.of(far), 1500);
  host.receive(now, PacketTooBig{far, 1300});
  host.receive(now, PacketTooBig{far, 1400});
  EXPECT_EQ(paths.of(far), 1300);
  EXPECT_EQ(paths.of(ip("2001:db8:1::8")), 1500);
  EXPECT_EQ(counted[Counter::kPathMtusLowered], 1);
  pass(PathMtus::kLifetime + 1min);
  EXPECT_EQ(paths.of(far), 1500);
  EXPECT_EQ(paths.smallest(), 1500);
}

TEST_F(NextHops, NothingButProbesLeavesUntilNoOtherHostAnswersForTheAddresses) {
  AddressClaim tentative;
  IpHost first(kServer, 0, news, tentative, wire, counted);
  const auto run_for = [&](Duration duration) {
    for (const Time end = now + duration; now < end; now += 10ms) first.step(now, true);
  };
  const Route route = first.neighbours().open(peer);
  run_for(10ms);
  first.receive(now, Discovery{{ip("192.0.2.1"), other_mac}});
  first.receive(now, Discovery{{peer, kClient.mac}, Discovery::Target::kAddress});
  first.receive(now, EchoRequest{{peer, kClient.mac}, Datagram(8)});
  EXPECT_EQ(counted[Counter::kEchoesAnswered], 0);
  EXPECT_FALSE(first.neighbours().next_hop(route).resolved);
  run_for(AddressClaim::kRetryInterval);
  EXPECT_EQ(tentative.state(), AddressClaim::State::kDuplicate);
  EXPECT_EQ(tentative.take_rival().value_or(AddressClaim::Rival{}).mac, other_mac);
  Interface rival = kServer;
  rival.mac = other_mac;
  int probes = 0;
  for (const Datagram& frame : wire.take()) {
    const Frame parsed = parse_frame(rival, frame);
    if (const auto* discovery = std::get_if<Discovery>(&parsed)) {
      EXPECT_TRUE(discovery->sender.ip.is_unspecified());
      ++probes;
    }
  }
  EXPECT_EQ(probes, 2);
  EXPECT_EQ(solicitations(), 0);

  run_for(1s);
  EXPECT_EQ(tentative.state(), AddressClaim::State::kOwned);
  EXPECT_GT(solicitations(), 0);
  wire.take();
  for (int times = 0; times < 3; ++times)
    first.receive(now, Discovery{{ip("192.0.2.1"), other_mac}});
  EXPECT_EQ(wire.take().size(), 2) << "one announcement of each address";
  run_for(1s);
  EXPECT_EQ(tentative.state(), AddressClaim::State::kOwned);
}

}  // namespace
}  // namespace tocsin::test
