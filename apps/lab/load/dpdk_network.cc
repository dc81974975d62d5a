// The generator on a DPDK port, with the server's own code for the port and for ARP.
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include "apps/lab/load/network.h"
#include "drivers/clock.h"
#include "drivers/dpdk/eal.h"
#include "drivers/dpdk/setup/options.h"
#include "drivers/dpdk/transmit_queue.h"
#include "drivers/ip/ip_host.h"
#include "drivers/ip/protocols.h"
#include "engine/wire/copy.h"

namespace tocsin::lab::load {
namespace {

namespace dpdk = drivers::dpdk;

constexpr Duration kLinkPatience = std::chrono::seconds(10);
// Between looks at ARP's timers, so that most bursts need no clock.
constexpr unsigned kPollsPerHostStep = 64;

class DpdkNetwork final : public Network {
 public:
  DpdkNetwork(std::unique_ptr<dpdk::Port> port, const IpAddress& server)
      : port_(std::move(port)), route_(host_.neighbours().open(server)) {}
  ~DpdkNetwork() override { rte_pktmbuf_free_bulk(held_.data(), held_count_); }

  bool await_server() {
    for (const Time deadline = drivers::now() + kLinkPatience; drivers::now() < deadline;) {
      link_up_ = link_up_ || port_->link_is_up();
      if (link_up_) receive();
      if (host_.neighbours().next_hop(route_).resolved) return true;
      drivers::poll_until({}, drivers::now() + std::chrono::microseconds(100));
    }
    return false;
  }

  void send(const Endpoint& from, const Endpoint& to, Bytes payload) override {
    std::array<std::uint8_t, drivers::kMaxFrameSize> frame;
    const wire::UdpFlow flow{from, to};
    std::uint8_t* ip =
        port_->interface().write_link_header(frame.data(), {}, drivers::EtherType::kIpv4);
    wire::write_ip_udp_header(flow, 0, payload.size(), wire::sum(payload), ip);
    host_.neighbours().send(route_, {frame.data(), wire::copy(payload, ip + flow.header_size())});
  }

  std::span<const Arrival> receive() override {
    if (polls_++ % kPollsPerHostStep == 0) host_.step(drivers::now(), true);
    transmit_.flush();
    rte_pktmbuf_free_bulk(held_.data(), held_count_);
    held_count_ = rte_eth_rx_burst(queue_.port, queue_.index, held_.data(), kBurst);
    std::size_t count = 0;
    for (const rte_mbuf* buffer : std::span(held_.data(), held_count_)) {
      const Bytes frame(rte_pktmbuf_mtod(buffer, const std::uint8_t*), buffer->data_len);
      if (read_udp(frame, arrivals_[count])) {
        ++count;
        continue;
      }
      const drivers::Frame other = drivers::parse_frame(port_->interface(), frame);
      if (const auto* arp = std::get_if<drivers::Discovery>(&other))
        host_.receive(drivers::now(), *arp);
    }
    return {arrivals_.data(), count};
  }

  std::uint64_t own_drops() const override {
    using drivers::Counter;
    return port_->statistics().imissed + counters_[Counter::kSendQueueFull] +
           counters_[Counter::kNoBuffer] + counters_[Counter::kUnresolved];
  }

 private:
  // Only what a server sends: IPv4 without options, in one piece. The general parser would make the
  // generator slower than the server.
  bool read_udp(Bytes frame, Arrival& arrival) const {
    constexpr std::size_t kHeaders = wire::kIpv4HeaderSize + wire::kUdpHeaderSize;
    if (frame.size() < drivers::kEthernetHeaderSize + kHeaders ||
        wire::load16(&frame[12]) != raw(drivers::EtherType::kIpv4))
      return false;
    const Bytes ip = frame.subspan(drivers::kEthernetHeaderSize);
    const std::size_t size = wire::load16(&ip[2]);
    if (ip[0] != 0x45 || ip[9] != wire::kUdpProtocol || size < kHeaders || size > ip.size() ||
        wire::sum(ip.first(wire::kIpv4HeaderSize)) != 0xffff)
      return false;
    const Bytes udp = ip.subspan(wire::kIpv4HeaderSize, size - wire::kIpv4HeaderSize);
    const std::uint64_t pseudo_sum =
        drivers::pseudo_header_sum(ip.subspan(12, 8), wire::kUdpProtocol, udp.size());
    const bool valid = wire::fold(pseudo_sum + wire::sum(udp)) == 0xffff ||
                       (port_->interface().accepts_unfinished_checksums &&
                        wire::big_endian(wire::load16(&udp[6])) == wire::fold(pseudo_sum));
    arrival = {wire::load32(&ip[16]), wire::load16(&udp[2]), udp.subspan(wire::kUdpHeaderSize)};
    return valid;
  }

  std::unique_ptr<dpdk::Port> port_;
  dpdk::RegisteredThread registration_;
  dpdk::Queue queue_ = port_->queue(0);
  std::atomic<bool> link_up_ = false;
  drivers::Counters counters_;
  drivers::HostNews news_{1};
  drivers::AddressClaim claim_{drivers::AddressClaim::State::kOwned};
  dpdk::TransmitQueue transmit_{queue_, link_up_, counters_};
  drivers::IpHost host_{port_->interface(), 0, news_, claim_, transmit_, counters_};
  engine::Route route_;
  unsigned polls_ = 0;
  unsigned held_count_ = 0;
  std::array<rte_mbuf*, kBurst> held_{};
  std::array<Arrival, kBurst> arrivals_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Network>> open_dpdk(const std::string& device, const IpAddress& own,
                                                   const IpAddress& server) {
  spdlog::set_default_logger(spdlog::stderr_logger_mt("load"));  // the output is for the result
  // The shortest prefix, since the server is on the link whatever its address.
  drivers::DpdkOptions options{.device = device, .prefix_length_v4 = 1};
  options.hugepages = !dpdk::pci_addresses(options).empty();
  auto port = dpdk::Port::open(options, {own}, 1);
  if (!port.ok()) return port.status();
  auto network = std::make_unique<DpdkNetwork>(*std::move(port), server);
  if (network->await_server()) return network;
  return absl::UnavailableError(server.to_string() + " does not answer ARP on " + device);
}

}  // namespace tocsin::lab::load
