// The DPDK driver frame by frame: what no well-behaved peer would send it, what it writes, and its
// next hops in virtual time.
#include <fstream>
#include <random>

#include "drivers/dpdk/envelope.h"
#include "drivers/dpdk/fragmenter.h"
#include "drivers/dpdk/host_messages.h"
#include "drivers/dpdk/ip_host.h"
#include "drivers/dpdk/transmit_queue.h"
#include "engine/sessions/directory.h"
#include "tests/drivers/driver_fixture.h"
#include "tests/drivers/tapped_port.h"
#include "tests/support/process.h"

namespace tocsin::test {
namespace {

using namespace drivers::dpdk;
using namespace std::chrono_literals;
using drivers::Counter;
using engine::Route;
using testing::ElementsAre;
using testing::IsEmpty;
using testing::Pair;

const Interface kServer{.mac = {2, 0, 0, 0, 0, 1},
                        .local = {ip("192.0.2.1"), ip("2001:db8::1")},
                        .v4 = {24, ip("192.0.2.254")},
                        .v6 = {64}};
const Interface kClient{.mac = {2, 0, 0, 0, 0, 2},
                        .local = {ip("192.0.2.2"), ip("2001:db8::2"), 4000, 4002}};
const wire::UdpFlow kMediaV4{endpoint("192.0.2.2:4000"), endpoint("192.0.2.1:5004")};
const wire::UdpFlow kFloorV4{endpoint("192.0.2.2:4002"), endpoint("192.0.2.1:5006")};
const wire::UdpFlow kMediaV6{endpoint("[2001:db8::2]:4000"), endpoint("[2001:db8::1]:5004")};

Datagram udp_frame(const Interface& from, const Mac& to, const wire::UdpFlow& flow, Bytes payload) {
  Datagram frame(from.link_header_size() + flow.header_size() + payload.size());
  const EtherType type = flow.source.ip.is_v4() ? EtherType::kIpv4 : EtherType::kIpv6;
  std::uint8_t* header = from.write_link_header(frame.data(), to, type);
  wire::write_ip_udp_header(flow, 0, payload.size(), wire::sum(payload), header);
  std::ranges::copy(payload, header + flow.header_size());
  return frame;
}

struct Recorder final : FrameSink {
  void send(Bytes frame) override { frames.emplace_back(frame.begin(), frame.end()); }
  std::vector<Datagram> take() { return std::exchange(frames, {}); }

  std::vector<Datagram> frames;
};

// The counter's name, or "taken".
std::string_view fate_of(Bytes frame, const Interface& at = kServer, DeviceReport report = {}) {
  const Frame parsed = parse_frame(at, frame, report);
  return std::holds_alternative<Counter>(parsed) ? name_of(std::get<Counter>(parsed)) : "taken";
}

Datagram changed(Datagram frame, std::size_t offset, std::uint8_t value) {
  frame.at(offset) = value;
  return frame;
}

TEST(Frame, EachFaultHasItsCounter) {
  const Datagram v4 = udp_frame(kClient, kServer.mac, kMediaV4, rtp_packet(1));
  const Datagram v6 = udp_frame(kClient, kServer.mac, kMediaV6, rtp_packet(1));
  for (const Datagram& frame : {v4, v6}) {
    EXPECT_EQ(fate_of(frame), "taken");
    EXPECT_EQ(fate_of(changed(frame, 5, 9)), "dropped_not_for_us");
    EXPECT_EQ(fate_of(changed(frame, 11, 1)), "dropped_own_frame");
    EXPECT_EQ(fate_of(changed(frame, 6, 3)), "dropped_bad_frame");
    EXPECT_EQ(fate_of(changed(frame, 12, 0x88)), "dropped_unsupported_protocol");
    EXPECT_EQ(fate_of(changed(frame, 100, 0)), "dropped_bad_checksum");
    EXPECT_EQ(fate_of(changed(frame, 100, 0), kServer, {.udp_checksum_good = true}), "taken");
    for (std::size_t size = 0; size < frame.size(); ++size) {
      EXPECT_EQ(fate_of(Bytes(frame).first(size)), "dropped_bad_frame") << size;
    }
  }
  EXPECT_EQ(fate_of(changed(v4, 22, 1)), "dropped_bad_checksum");
  EXPECT_EQ(fate_of(changed(changed(v4, 40, 0), 41, 0)), "taken");
  EXPECT_EQ(fate_of(changed(changed(v6, 60, 0), 61, 0)), "dropped_bad_checksum");

  const auto fate_between = [](std::string_view from, std::string_view to) {
    return fate_of(udp_frame(kClient, kServer.mac, {endpoint(from), endpoint(to)}, rtp_packet(1)));
  };
  EXPECT_EQ(fate_between("192.0.2.2:1", "192.0.2.1:5005"), "dropped_not_for_us");
  EXPECT_EQ(fate_between("192.0.2.2:1", "192.0.2.3:5004"), "dropped_not_for_us");
  EXPECT_EQ(fate_between("[2001:db8::2]:1", "[ff02::1]:5004"), "dropped_not_for_us");
  EXPECT_EQ(fate_between("224.0.0.1:1", "192.0.2.1:5004"), "dropped_bad_frame");
  EXPECT_EQ(fate_between("127.0.0.1:1", "192.0.2.1:5004"), "dropped_bad_frame");
}

TEST(Frame, PaddingIsNotPayload) {
  Datagram frame = udp_frame(kClient, kServer.mac, kMediaV4, rtp_packet(1, 13));
  frame.resize(64, 0xee);
  EXPECT_THAT(rtp_packet(1, 13), testing::ElementsAreArray(
                                     std::get<engine::Packet>(parse_frame(kServer, frame)).bytes));
}

TEST(Frame, DiscoveryThatCrossedARouterIsRefused) {
  Recorder wire;
  solicit(kClient, ip("2001:db8::1"), wire);
  EXPECT_EQ(fate_of(wire.frames.at(0)), "taken");
  EXPECT_EQ(fate_of(changed(wire.frames.at(0), 21, 254)), "dropped_bad_frame");
}

// Does what a device does with an offloaded checksum: sums from the field's present value on.
template <bool kV4>
void expect_offload_gives_the_same_frame(const Endpoint& to) {
  const PrebuiltHeader prebuilt(kServer, kV4);
  for (std::uint16_t size = 13; size < 300; ++size) {
    const Datagram payload = rtp_packet(size, size);
    const auto frame_with = [&](std::optional<std::uint16_t> sum) {
      const Envelope<kV4> envelope(prebuilt, {5004, 46, size, sum});
      Datagram frame(envelope.header_size() + size);
      envelope.write(frame.data(), kClient.mac, engine::make_leg(to, {}), size);
      std::ranges::copy(payload, &frame[envelope.header_size()]);
      return frame;
    };
    Datagram offloaded = frame_with(std::nullopt);
    const MutableBytes packet = MutableBytes(offloaded).subspan(kEthernetHeaderSize);
    const MutableBytes udp = packet.subspan(Envelope<kV4>::kIpSize);
    const std::uint16_t checksum = wire::finish_udp_checksum(wire::sum(udp));
    std::memcpy(&udp[6], &checksum, 2);
    if (kV4) set_checksum(packet.first(wire::kIpv4HeaderSize), 10);
    ASSERT_EQ(offloaded, frame_with(wire::sum(payload)));
    ASSERT_TRUE(wire::parse_ip_udp(packet));
  }
}

TEST(Envelope, OffloadedAndSoftwareChecksumsAgree) {
  expect_offload_gives_the_same_frame<true>(kMediaV4.source);
  expect_offload_gives_the_same_frame<false>(kMediaV6.source);
}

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
  NeighbourNews news{2};
  IpHost host{kServer, 1, news, wire, counted};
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
  EXPECT_TRUE(std::get<Discovery>(parse_frame(gateway, wire.frames[0])).asks_for_us);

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
  news.publish(0, {peer, kClient.mac}, counted);
  pass(10ms);
  EXPECT_EQ(neighbours.next_hop(route).mac, kClient.mac);
  for (std::size_t i = 0; i <= NeighbourNews::kQueueSize; ++i) news.publish(0, {peer}, counted);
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
  host.receive(now, Discovery{{peer, kClient.mac}, true});
  EXPECT_EQ(counted[Counter::kSolicitationsAnswered], 1);
}

TEST_F(NextHops, AnotherHostWithOurAddressIsCounted) {
  hear(ip("192.0.2.1"), other_mac);
  EXPECT_EQ(counted[Counter::kAddressConflicts], 1);
}

// A call in which the client talks over IPv4 and listens over IPv6.
class DpdkOnWire : public DriverFixture {
 protected:
  void SetUp() override {
    options = {.driver = drivers::Driver::kDpdk,
               .dpdk = {.device = TappedPort::kDevice, .hugepages = false}};
    settings.local = kServer.local;
    settings.timers.end_of_media = 1h;
  }
  void TearDown() override {
    EXPECT_TRUE(eventually(every_pool_is_full));
    port.detach();
    stop();
  }

  void start_call() {
    client.vlan = options.dpdk.vlan;
    start();
    port.attach();
    join(kMediaV4.source, kFloorV4.source);
    join(kMediaV6.source, std::nullopt);
    announce(client, port);
    port.send(frame(kFloorV4, floor_packet({.type = wire::FloorType::kRequest})));
    ASSERT_TRUE(reaches("floor_grants", 1));
  }
  Datagram frame(const wire::UdpFlow& flow, Bytes payload) const {
    return udp_frame(client, port.mac(), flow, payload);
  }
  std::vector<Datagram> fragments(const wire::UdpFlow& flow, Bytes payload, std::uint16_t id) {
    Datagram whole = frame(flow, payload);
    if (flow.source.ip.is_v4()) wire::store16(&whole[client.link_header_size() + 4], id);
    Recorder parts;
    for_each_fragment(client, whole, id, [&](Bytes part) { parts.send(part); });
    return parts.take();
  }
  bool is_heard(const Datagram& rtp) const {
    return eventually([&] {
      return std::ranges::any_of(port.sent(), [&](const Datagram& sent) {
        const Frame parsed = parse_frame(client, sent);
        const auto* packet = std::get_if<engine::Packet>(&parsed);
        return packet != nullptr && std::ranges::equal(packet->bytes, rtp);
      });
    });
  }

  Interface client = kClient;
  TappedPort port;
};

TEST_F(DpdkOnWire, TagsOnceAndTakesTaggedAndStrippedFrames) {
  options.dpdk.vlan = 100;
  start_call();
  Interface stranger = client;
  stranger.vlan = 101;
  const auto untagged = [&](std::uint16_t sequence) {
    return udp_frame(kClient, port.mac(), kMediaV4, rtp_packet(sequence));
  };
  port.send(udp_frame(stranger, port.mac(), kMediaV4, rtp_packet(9)));
  port.inject({.frame = untagged(9), .stripped_tag = 101});
  port.send(frame(kMediaV4, rtp_packet(1)));
  port.inject({.frame = untagged(2), .stripped_tag = 0xa000 | 100});
  port.send(untagged(3));
  for (std::uint16_t sequence = 1; sequence <= 3; ++sequence) {
    EXPECT_TRUE(is_heard(rtp_packet(sequence)));
  }
  EXPECT_THAT(drops(), ElementsAre(Pair("dropped_other_vlan", 2)));
  for (const Datagram& sent : port.sent()) {
    EXPECT_EQ(wire::load32(&sent[12]), 0x81000000 | 100);
    EXPECT_NE(wire::load16(&sent[16]), 0x8100);
  }
}

TEST_F(DpdkOnWire, ReadsChainedBuffersWhole) {
  start_call();
  for (const std::uint16_t segment_size : std::array<std::uint16_t, 3>{7, 60, 1000}) {
    const Datagram packet = rtp_packet(segment_size, 1200);
    port.inject({frame(kMediaV4, packet), segment_size});
    EXPECT_TRUE(is_heard(packet));
  }
  port.inject({Datagram(kMaxFrameSize + 1)});
  EXPECT_TRUE(reaches("dropped_oversized", 1));
}

TEST_F(DpdkOnWire, ReassemblesInAnyOrderFromChainsToo) {
  start_call();
  client.mtu = 576;
  std::mt19937 random(1);
  for (std::uint16_t id = 1; id <= 20; ++id) {
    std::vector<Datagram> parts = fragments(kMediaV4, rtp_packet(id, 1400), id);
    std::ranges::shuffle(parts, random);
    for (const Datagram& part : parts) port.inject({part, id % 2 == 0 ? 100U : 2000U});
    EXPECT_TRUE(is_heard(rtp_packet(id, 1400)));
  }
  EXPECT_THAT(drops(), IsEmpty());
}

TEST_F(DpdkOnWire, FragmentsThatNeverCompleteAreCountedAndLeaveRoomAgain) {
  start_call();
  client.mtu = 576;
  constexpr std::uint16_t kUnfinished = 1000;
  for (std::uint16_t id = 0; id < kUnfinished; ++id) {
    port.send(fragments(id % 2 == 0 ? kMediaV4 : kMediaV6, rtp_packet(id, 1400), id).at(id % 3));
  }
  EXPECT_TRUE(reaches("dropped_fragment", kUnfinished));
  for (const Datagram& part : fragments(kMediaV4, rtp_packet(1, 1400), 5000)) port.send(part);
  EXPECT_TRUE(is_heard(rtp_packet(1, 1400)));
}

// TearDown checks that no buffer was lost or freed twice.
TEST_F(DpdkOnWire, RepeatedAndOverlappingFragmentsHarmNothing) {
  start_call();
  std::mt19937 random(2);
  for (std::uint16_t i = 0; i < 5000; ++i) {
    client.mtu = static_cast<std::uint16_t>(448 + random() % 3 * 200);
    const std::vector<Datagram> parts = fragments(i % 2 == 0 ? kMediaV4 : kMediaV6,
                                                  rtp_packet(i, 1192 + random() % 2 * 400), i / 50);
    port.inject({parts[random() % parts.size()], 30 + random() % 1000});
  }
  port.send(frame(kMediaV4, rtp_packet(1)));
  EXPECT_TRUE(is_heard(rtp_packet(1)));
  EXPECT_GT(counter("dropped_fragment"), 0);
}

TEST_F(DpdkOnWire, ARingThatStaysFullCostsOneWaitAndCountsEachCopy) {
  start_call();
  port.send(frame(kMediaV4, rtp_packet(1)));
  ASSERT_TRUE(is_heard(rtp_packet(1)));
  port.jam(true);
  for (std::uint16_t sent = 1; sent <= 5; ++sent) {
    port.send(frame(kMediaV4, rtp_packet(2)));
    EXPECT_TRUE(reaches("dropped_send_queue_full", sent));
  }
  EXPECT_EQ(counter("send_stalls"), 1);
  port.jam(false);
  port.send(frame(kMediaV4, rtp_packet(3)));
  EXPECT_TRUE(is_heard(rtp_packet(3)));
}

std::string write_capture(const std::vector<Datagram>& frames) {
  std::string path = testing::TempDir() + "frames" + std::to_string(getpid()) + ".pcap";
  std::ofstream file(path, std::ios::binary);
  const auto write_words = [&](std::initializer_list<std::uint32_t> words) {
    file.write(reinterpret_cast<const char*>(words.begin()), 4 * std::ssize(words));
  };
  write_words({0xa1b2c3d4, 0x00040002, 0, 0, 65535, 1});  // version 2.4, Ethernet
  for (const Datagram& frame : frames) {
    const auto size = static_cast<std::uint32_t>(frame.size());
    write_words({0, 0, size, size});
    file << as_text(frame);
  }
  return path;
}

// An echo request is a reply with another type, and so another checksum.
Datagram echo_request(const Interface& from, const Neighbour& to) {
  Recorder wire;
  answer_echo(from, {to, Datagram(33, 7)}, wire);
  Datagram frame = wire.frames.at(0);
  const MutableBytes icmp = MutableBytes(frame).last(37);
  const bool v4 = to.ip.is_v4();
  icmp[0] = raw(v4 ? IcmpType::kEchoRequest : IcmpType::kEchoRequestV6);
  set_checksum(icmp, 2, v4 ? 0 : pseudo_header_sum({icmp.data() - 32, 32}, kIcmpv6Protocol, 37));
  return frame;
}

TEST_F(DpdkOnWire, TsharkFindsNothingWrongInAnyKindOfFrame) {
  options.dpdk.vlan = 100;
  start_call();
  const Endpoint v4 = kMediaV4.destination;
  const Endpoint v6 = kMediaV6.destination;
  std::uint8_t place = 0;
  for (const engine::SubchannelSpec& subchannel :
       {voice_subchannel(v4, endpoint("232.129.0.1:6000")),
        voice_subchannel(v6, endpoint("[ff3e::8000:1]:6000")),
        voice_subchannel(v4, endpoint("232.0.0.2:6000"), endpoint("[2001:db8::2]:9000")),
        voice_subchannel(v6, endpoint("[ff3e::2]:6000"), endpoint("192.0.2.2:9000"))}) {
    command(engine::AddSubchannel{kCall, place++, shared(subchannel)});
  }
  for (const IpAddress& address : {v4.ip, v6.ip}) {
    solicit(client, address, port);
    port.send(echo_request(client, {address, port.mac()}));
  }
  for (const Datagram& part : fragments(kMediaV4, rtp_packet(1, 4000), 1)) port.send(part);
  port.send(frame(kMediaV4, rtp_packet(2)));
  ASSERT_TRUE(is_heard(rtp_packet(2)));

  const std::string capture = write_capture(port.sent());
  const Finished tshark =
      run({"tshark", "-r", capture, "-oip.check_checksum:TRUE", "-oudp.check_checksum:TRUE",
           "-dudp.port==9000,ip", "-dudp.port==4000,rtp", "-dudp.port==6000,rtp", "-V"},
          Process::Errors::kDiscard, 2min);
  std::remove(capture.c_str());
  ASSERT_EQ(tshark.status, 0);
  for (const char* fault :
       {"Malformed", "incorrect", "status: Bad", "Status: Bad", "(Error/", "(Warning/"}) {
    const std::size_t at = tshark.output.find(fault);
    EXPECT_EQ(at, std::string::npos)
        << tshark.output.substr(tshark.output.rfind("\nFrame ", at), 9000);
  }
  for (const char* kind :
       {"Address Resolution Protocol (request)", "Address Resolution Protocol (reply)",
        "Neighbor Solicitation", "Neighbor Advertisement", "Type: 0 (Echo (ping) reply)",
        "Echo (ping) reply (129)", "IPv4 Fragments", "IPv6 Fragments", "01:00:5e:01:00:01",
        "33:33:80:00:00:01", "Dst: ff3e::2", "Real-Time Transport Protocol",
        "Checksum Status: Good"}) {
    EXPECT_NE(tshark.output.find(kind), std::string::npos) << kind;
  }
}

TEST_F(DpdkOnWire, CarriesACallOverMemif) {
  const std::string socket = ",socket=/tocsin-test-" + std::to_string(getpid());
  options.dpdk.device = "net_memif0,role=server,mac=02:00:00:00:00:01" + socket;
  const auto link_up = std::make_shared<std::atomic<bool>>(false);
  options.on_link_change = [link_up](bool up) { *link_up = up; };
  start();
  const auto peer =
      Port::open({.device = "net_memif1,role=client" + socket, .hugepages = false}, client.local, 1)
          .value();
  ASSERT_TRUE(eventually([&] { return *link_up && peer->link_is_up(); }));
  const Queue queue = peer->queue(0);
  // A memif client offers its receive buffers only when it polls.
  rte_mbuf* buffer = nullptr;
  ASSERT_EQ(rte_eth_rx_burst(queue.port, 0, &buffer, 1), 0);
  join(kMediaV4.source, kFloorV4.source);
  join(kMediaV6.source, std::nullopt);

  drivers::Counters counted;
  TransmitQueue transmit(queue, *link_up, counted);
  announce(client, transmit);
  transmit.send(udp_frame(client, kServer.mac, kFloorV4, floor_packet({})));
  for (std::uint16_t sequence = 0; sequence < 100; ++sequence) {
    transmit.send(udp_frame(client, kServer.mac, kMediaV4, rtp_packet(sequence)));
  }
  transmit.flush();
  std::uint16_t next = 0;
  EXPECT_TRUE(eventually([&] {
    while (rte_eth_rx_burst(queue.port, 0, &buffer, 1) == 1) {
      const Frame parsed =
          parse_frame(client, {rte_pktmbuf_mtod(buffer, std::uint8_t*), buffer->data_len});
      const auto* packet = std::get_if<engine::Packet>(&parsed);
      if (packet != nullptr && packet->port == engine::Port::kMedia) {
        EXPECT_TRUE(std::ranges::equal(packet->bytes, rtp_packet(next++)));
      }
      rte_pktmbuf_free(buffer);
    }
    return next == 100;
  }));
  EXPECT_TRUE(eventually(every_pool_is_full));
  stop();
}

}  // namespace
}  // namespace tocsin::test
