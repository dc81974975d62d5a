// The DPDK driver frame by frame: what it makes of each, and what it writes.
#include <fstream>
#include <random>

#include "drivers/dpdk/transmit_queue.h"
#include "drivers/ip/protocols.h"
#include "tests/drivers/dpdk/on_wire.h"
#include "tests/support/process.h"

namespace tocsin::test {
namespace {

using namespace drivers;
using namespace std::chrono_literals;
using namespace drivers::dpdk;
using testing::ElementsAre;
using testing::IsEmpty;
using testing::Pair;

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

TEST_F(DpdkOnWire, BelievesADeviceThatVouchesForAnUnfinishedChecksum) {
  start_call();
  const auto unfinished = [&](std::uint16_t sequence) {
    Datagram sent = frame(kMediaV4, rtp_packet(sequence));
    sent[40] ^= 0x55;
    return sent;
  };
  port.inject({.frame = unfinished(1), .flags = RTE_MBUF_F_RX_L4_CKSUM_UNKNOWN});
  port.inject({.frame = unfinished(2), .flags = RTE_MBUF_F_RX_L4_CKSUM_NONE});
  EXPECT_TRUE(is_heard(rtp_packet(2)));
  EXPECT_THAT(drops(), ElementsAre(Pair("dropped_bad_checksum", 1)));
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
  // The first report left before the test was on the wire, and is repeated.
  const Mac mld_routers = multicast_mac(ip("ff02::16"));
  ASSERT_TRUE(eventually([&] {
    return std::ranges::any_of(port.sent(), [&](const Datagram& sent) {
      return std::ranges::equal(Bytes(sent).first(6), mld_routers);
    });
  }));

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
        "Neighbor Solicitation", "Multicast Listener Report Message v2", "Neighbor Advertisement",
        "Type: 0 (Echo (ping) reply)", "Echo (ping) reply (129)", "IPv4 Fragments",
        "IPv6 Fragments", "01:00:5e:01:00:01", "33:33:80:00:00:01", "Dst: ff3e::2",
        "Real-Time Transport Protocol", "Checksum Status: Good"}) {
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
      dpdk::Port::open({.device = "net_memif1,role=client" + socket, .hugepages = false},
                       client.local, 1)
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
