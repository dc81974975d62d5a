// The DPDK driver on net_null, with the test on its wire.
#pragma once

#include "drivers/ip/fragmenter.h"
#include "tests/drivers/dpdk/tapped_port.h"
#include "tests/drivers/driver_fixture.h"
#include "tests/drivers/ip/frames.h"

namespace tocsin::test {

// A call in which the client talks over IPv4 and listens over IPv6.
class DpdkOnWire : public DriverFixture {
 protected:
  void SetUp() override {
    options = {.driver = drivers::Driver::kDpdk,
               .dpdk = {.device = TappedPort::kDevice, .hugepages = false}};
    settings.local = kServer.local;
    settings.timers.end_of_media = std::chrono::hours(1);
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
    drivers::for_each_fragment(client, whole, client.mtu, id,
                               [&](Bytes part) { parts.send(part); });
    return parts.take();
  }
  bool is_heard(const Datagram& rtp) const {
    return eventually([&] {
      return std::ranges::any_of(port.sent(), [&](const Datagram& sent) {
        const drivers::Frame parsed = parse_frame(client, sent);
        const auto* packet = std::get_if<engine::Packet>(&parsed);
        return packet != nullptr && std::ranges::equal(packet->bytes, rtp);
      });
    });
  }

  Interface client = kClient;
  TappedPort port;
};

}  // namespace tocsin::test
