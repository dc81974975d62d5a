// The DPDK driver on NICs that nothing emulates, as FakeNic plays them.
#include "drivers/dpdk/ethdev.h"
#include "drivers/dpdk/port.h"
#include "tests/drivers/dpdk/fake_nic.h"
#include "tests/drivers/dpdk/on_wire.h"

namespace tocsin::test {
namespace {

class DpdkOnNic : public DpdkOnWire {
 protected:
  void start_call_on(FakeNic::Kind kind) {
    nic = std::make_unique<FakeNic>(kind);
    options.on_link_change = [this](bool now_up) {
      outages += now_up ? 0 : 1;
      up = now_up;
    };
    start_call();
  }
  bool is_back_after(int count) const {
    return eventually([&] { return outages == count && up; });
  }
  void expect_speech() {
    const Datagram packet = rtp_packet(++sequence_);
    port.send(frame(kMediaV4, packet));
    EXPECT_TRUE(is_heard(packet));
  }

  std::unique_ptr<FakeNic> nic;
  std::atomic<int> outages = 0;
  std::atomic<bool> up = true;

 private:
  std::uint16_t sequence_ = 0;
};

TEST_F(DpdkOnNic, EnaHasALinkSendsIpv6AndIsResetByItsWatchdog) {
  start_call_on(FakeNic::Kind::kEna);
  expect_speech();
  EXPECT_EQ(nic->configuration().txmode.offloads, 0);
  EXPECT_EQ(outages, 0);
  nic->keeps_alive = false;
  ASSERT_TRUE(is_back_after(1));
  expect_speech();
  EXPECT_EQ(nic->resets, 1);
}

TEST_F(DpdkOnNic, AnUntrustedVfLetsInSolicitationsAndFullFramesBeforeAndAfterAReset) {
  options.dpdk.mtu = 1280;
  start_call_on(FakeNic::Kind::kIavf);
  EXPECT_EQ(nic->configuration().intr_conf.lsc, 0);
  Recorder asked;
  solicit(client, ip("2001:db8::1"), asked);
  for (int outage = 1; outage <= 2; ++outage) {
    EXPECT_TRUE(nic->lets_in(asked.frames.at(0)));
    EXPECT_TRUE(nic->lets_in(frame(kMediaV4, rtp_packet(1, 1472))));
    nic->raise(RTE_ETH_EVENT_INTR_RESET);
    ASSERT_TRUE(is_back_after(outage));
  }
}

TEST_F(DpdkOnNic, DuringAResetTheEngineRunsWithoutTheDeviceAndAfterItTheNewMacIsAnnounced) {
  start_call_on(FakeNic::Kind::kIavf);
  const Mac new_mac{2, 0, 0, 0, 0, 0x77};
  nic->mac_after_reset = new_mac;
  nic->missed = 5;
  ASSERT_TRUE(reaches("dropped_receive_queue_full", 5));
  nic->during_reset = [&] {
    const std::uint64_t polls = port.polls();
    EXPECT_FALSE(up);
    for (int turn = 0; turn < 3; ++turn) {
      EXPECT_TRUE(eventually([&] { return plane().every_worker_has_turned(); }));
    }
    EXPECT_EQ(port.polls(), polls);
  };
  nic->raise(RTE_ETH_EVENT_INTR_RESET);
  ASSERT_TRUE(is_back_after(1));
  expect_speech();
  EXPECT_TRUE(eventually([&] {
    return std::ranges::any_of(port.sent(), [&](const Datagram& sent) {
      const drivers::Frame parsed = parse_frame(client, sent);
      const auto* discovery = std::get_if<drivers::Discovery>(&parsed);
      return discovery != nullptr && discovery->sender.mac == new_mac;
    });
  }));
  EXPECT_EQ(port.sent().back()[11], new_mac.back());

  nic->missed = 2;
  EXPECT_TRUE(reaches("dropped_receive_queue_full", 7));
  EXPECT_EQ(plane().devices().at(0).missed, 7);
  EXPECT_EQ(counter("port_resets"), 1);
}

TEST_F(DpdkOnNic, AVfWithNoResetStaysDownWhileItsParentIsAndIsThenProbedAgain) {
  start_call_on(FakeNic::Kind::kIgbVf);
  port.detach();
  nic->refuses_to_start = true;
  nic->raise(RTE_ETH_EVENT_INTR_RESET);
  ASSERT_TRUE(eventually([&] { return nic->starts >= 3; }));
  EXPECT_FALSE(up);
  EXPECT_FALSE(plane().devices().at(0).link_up);
  nic->refuses_to_start = false;
  ASSERT_TRUE(is_back_after(1));
  port.attach();
  expect_speech();
}

TEST_F(DpdkOnNic, ADeviceThatGivesUpInSilenceIsReset) {
  start_call_on(FakeNic::Kind::kEna);
  nic->bad_request_ids = 1;
  ASSERT_TRUE(is_back_after(1));
  nic->is_deaf = true;
  ASSERT_TRUE(is_back_after(2));
  expect_speech();
  EXPECT_EQ(nic->resets, 2);
}

TEST_F(DpdkOnNic, AVfWhoseResetFailsIsRemovedAndProbedAgain) {
  start_call_on(FakeNic::Kind::kIavf);
  port.detach();
  nic->fails_to_reset = true;
  nic->raise(RTE_ETH_EVENT_INTR_RESET);
  ASSERT_TRUE(is_back_after(1));
  port.attach();
  expect_speech();
}

TEST_F(DpdkOnNic, ADriverThatRecoversByItselfIsLeftAloneMeanwhile) {
  start_call_on(FakeNic::Kind::kIavf);
  nic->raise(RTE_ETH_EVENT_ERR_RECOVERING);
  ASSERT_TRUE(eventually([&] { return !up; }));
  nic->raise(RTE_ETH_EVENT_RECOVERY_SUCCESS);
  ASSERT_TRUE(is_back_after(1));
  expect_speech();
  EXPECT_EQ(nic->starts, 1);
}

TEST(DpdkPortSearch, FindsAPortByItsDeviceWhateverItsNameAndSkipsRepresentors) {
  const drivers::DpdkOptions options{.device = TappedPort::kDevice, .hugepages = false};
  const auto first = drivers::dpdk::Port::open(options, kServer.local, 1).value();
  const auto second =
      drivers::dpdk::Port::open({.device = "net_null1", .hugepages = false}, kServer.local, 1)
          .value();
  const FakeNic nic(FakeNic::Kind::kMlx5Lag);
  EXPECT_EQ(drivers::dpdk::find_port("net_null0"), second->queue(0).port);
}

}  // namespace
}  // namespace tocsin::test
