// The whole DPDK worker on net_null, beside a loop that only allocates, fills and sends.
#include "bench/comparison.h"
#include "drivers/dpdk/host_messages.h"
#include "drivers/dpdk/poll_loop.h"
#include "engine/wire/copy.h"

namespace tocsin::bench {
namespace {

using namespace drivers::dpdk;
using test::Datagram;

constexpr int kTurns = 100;
constexpr std::uint32_t kCopiesPerTurn = 320000;
constexpr AddressPlan kPlan{10, 4000, 4000};

Datagram frame_of(const Interface& from, const Mac& to, const wire::UdpFlow& flow, Bytes payload) {
  Datagram frame(kEthernetHeaderSize + flow.header_size() + payload.size());
  std::uint8_t* header = from.write_link_header(frame.data(), to, EtherType::kIpv4);
  wire::write_ip_udp_header(flow, 0, payload.size(), wire::sum(payload), header);
  wire::copy(payload, header + flow.header_size());
  return frame;
}

// Stands for the gateway, behind which all clients are. It fills receive buffers on the worker's
// own time, which a real device would not take.
class Feed final : public FrameSink {
 public:
  Feed(const Port& port, const Workload& workload) : queue_(port.queue(0)) {
    const Interface& server = port.interface();
    const Interface gateway{.mac = {2, 0, 0, 0, 0, 2}, .local = {server.v4.gateway}};
    announce(gateway, *this);
    const Endpoint to{server.local.v4.value_or(IpAddress{}), server.local.media_port};
    Turns turns(workload.groups);
    for (std::uint32_t i = 0; i < workload.groups; ++i) {
      const Datagram frame = frame_of(gateway, server.mac, {kPlan.talker(turns.next()), to},
                                      test::rtp_packet(1, workload.packet_size));
      frames_.insert(frames_.end(), frame.begin(), frame.end());
      frame_size_ = frame.size();
    }
    callback_ = rte_eth_add_rx_callback(
        queue_.port, 0,
        [](std::uint16_t, std::uint16_t, rte_mbuf** buffers, std::uint16_t, std::uint16_t room,
           void* self) {
          return static_cast<Feed*>(self)->receive({buffers, room});
        },
        this);
  }
  ~Feed() override { rte_eth_remove_rx_callback(queue_.port, 0, callback_); }

  void send(Bytes frame) override { announcement_.assign(frame.begin(), frame.end()); }

  bool announcing = true;
  std::uint32_t packets_to_come = 0;

 private:
  std::uint16_t receive(std::span<rte_mbuf*> buffers) {
    // One burst for each turn of the loop: a queue that never emptied would mean overload.
    if (std::exchange(gave_full_burst_, false)) return 0;
    const auto count = static_cast<std::uint16_t>(
        std::min<std::size_t>(buffers.size(), announcing ? 1 : packets_to_come));
    if (count == 0 || rte_pktmbuf_alloc_bulk(queue_.pool, buffers.data(), count) != 0) return 0;
    for (rte_mbuf* buffer : buffers.first(count)) {
      const Bytes frame = announcing ? Bytes(announcement_) : next_frame();
      wire::copy(frame, FrameShape(frame.size()).apply(*buffer));
    }
    gave_full_burst_ = count == buffers.size();
    return count;
  }

  Bytes next_frame() {
    --packets_to_come;
    if (at_ == frames_.size()) at_ = 0;
    return Bytes(frames_).subspan(std::exchange(at_, at_ + frame_size_), frame_size_);
  }

  Queue queue_;
  const rte_eth_rxtx_callback* callback_ = nullptr;
  Datagram announcement_;
  Datagram frames_;
  std::size_t frame_size_ = 0;
  std::size_t at_ = 0;
  bool gave_full_burst_ = false;
};

// Receives nothing, looks nothing up and computes no checksum: each copy is one prebuilt frame,
// with its leg's address and port.
class BareLoop {
 public:
  BareLoop(const Port& port, const Workload& workload)
      : queue_(port.queue(0)),
        legs_per_group_(workload.legs),
        turns_(workload.groups),
        frame_(frame_of(port.interface(), {}, {kPlan.talker(0), kPlan.leg(0)},
                        Datagram(workload.copy_size()))) {
    for (std::uint32_t number = 0; number < workload.groups * workload.legs; ++number) {
      const Endpoint to = kPlan.leg(number);
      auto& leg = legs_.emplace_back();
      wire::copy(to.ip.octets(), leg.data());
      wire::store16(&leg[6], to.port);
    }
  }

  std::uint64_t send(std::uint32_t packets) {
    constexpr std::size_t kDestinationOffset = kEthernetHeaderSize + 16;
    std::array<rte_mbuf*, TransmitQueue::kBurst> burst;
    const Bytes frame = frame_;
    std::uint16_t filled = 0;
    std::uint64_t sent = 0;
    for (std::uint32_t packet = 0; packet < packets; ++packet) {
      const std::size_t first = std::size_t{turns_.next()} * legs_per_group_;
      for (const auto& leg : std::span(legs_).subspan(first, legs_per_group_)) {
        if (filled == 0 && rte_pktmbuf_alloc_bulk(queue_.pool, burst.data(), burst.size()) != 0) {
          return sent;
        }
        rte_mbuf* buffer = burst[filled++];
        buffer->pkt_len = buffer->data_len = static_cast<std::uint16_t>(frame.size());
        auto* bytes = rte_pktmbuf_mtod(buffer, std::uint8_t*);
        wire::copy(frame, bytes);
        std::memcpy(bytes + kDestinationOffset, leg.data(), leg.size());
        if (filled < burst.size()) continue;
        sent += rte_eth_tx_burst(queue_.port, 0, burst.data(), std::exchange(filled, 0));
      }
    }
    return sent;
  }

 private:
  Queue queue_;
  std::uint32_t legs_per_group_;
  Turns turns_;
  Datagram frame_;
  std::vector<std::array<std::uint8_t, 8>> legs_;  // the address and both ports
};

void dpdk_null(benchmark::State& state, const Workload& workload) {
  const engine::Settings settings = settings_for({test::ip("192.0.2.1")});
  const auto port = Port::open(
      {.device = "net_null0,no-rx=1", .hugepages = false, .gateway_v4 = test::ip("192.0.2.254")},
      settings.local, 1);
  if (!port.ok()) return state.SkipWithError(port.status().ToString().c_str());
  engine::Fabric fabric(1);
  drivers::Doorbell doorbell;
  drivers::Counters counters;
  const std::atomic<bool> link_up = true;
  NeighbourNews news(1);
  const auto loop =
      PollLoop::create({0, settings, fabric, doorbell, counters}, {**port, link_up, news}).value();
  Feed feed(**port, workload);
  // The gateway is known before the first Map message, so that none has to wait for it.
  test::submit(fabric, engine::PutSession{test::shared(
                           test::voice_session(SessionId{~0ULL}, test::endpoint("10.0.0.1:1")))});
  loop->work();
  set_up_calls(workload, kPlan, fabric, [&] { loop->work(); });

  BareLoop bare_loop(**port, workload);
  const std::uint32_t packets = kCopiesPerTurn / workload.legs;
  Rate tocsin;
  Rate bare;
  while (state.KeepRunning()) {
    // Or the worker would, in a long run, conclude that the gateway has gone.
    feed.announcing = true;
    loop->work();
    feed.announcing = false;
    tocsin.time([&] {
      for (feed.packets_to_come = packets; feed.packets_to_come != 0;) loop->work();
      return kCopiesPerTurn;
    });
    bare.time([&] { return bare_loop.send(packets); });
  }
  report(state, tocsin, bare.per_second(), fabric, counters);
}

BENCHMARK_CAPTURE(dpdk_null, voice, kVoice)->Iterations(kTurns);
BENCHMARK_CAPTURE(dpdk_null, video, kVideo)->Iterations(kTurns);
BENCHMARK_CAPTURE(dpdk_null, small, kSmall)->Iterations(kTurns);
BENCHMARK_CAPTURE(dpdk_null, stadium, kStadium)->Iterations(kTurns);
BENCHMARK_CAPTURE(dpdk_null, mbms, kMbms)->Iterations(kTurns);

}  // namespace
}  // namespace tocsin::bench
