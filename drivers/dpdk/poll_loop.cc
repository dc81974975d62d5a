#include "drivers/dpdk/poll_loop.h"

#include <rte_pause.h>
#include <rte_prefetch.h>

#include <thread>

#include "drivers/clock.h"
#include "drivers/dpdk/host_messages.h"
#include "engine/base/overloaded.h"

namespace tocsin::drivers::dpdk {
namespace {

// Only a good checksum is believed: some devices call a valid zero bad.
DeviceReport report_on(const rte_mbuf& buffer) {
  DeviceReport report{.udp_checksum_good = (buffer.ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) ==
                                           RTE_MBUF_F_RX_L4_CKSUM_GOOD};
  if ((buffer.ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) != 0) report.stripped_tag = buffer.vlan_tci;
  return report;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Loop>> PollLoop::create(const WorkerContext& context,
                                                       const PortContext& port) {
  auto reassembler = Reassembler::create(port.port.interface(), context.counters);
  if (!reassembler.ok()) return reassembler.status();
  return std::unique_ptr<Loop>(new PollLoop(context, port, *std::move(reassembler)));
}

PollLoop::PollLoop(const WorkerContext& context, const PortContext& port, Reassembler reassembler)
    : context_(context),
      interface_(port.port.interface()),
      link_up_(port.link_up),
      address_(port.address),
      queue_(port.port.queue(context.index)),
      backlog_(queue_),
      reassembler_(std::move(reassembler)),
      transmit_(queue_, link_up_, context.counters),
      host_(interface_, context.index, port.news, transmit_, context.counters),
      output_(interface_, queue_.offloads_checksums, host_.neighbours(), transmit_,
              context.counters),
      worker_(context.index, context.settings, context.worker_queues, output_) {}

bool PollLoop::work() {
  const engine::Load load = backlog_.fill();
  std::array<rte_mbuf*, kReceiveBurst> buffers;
  const unsigned received = backlog_.take(buffers);
  for (std::size_t i = 0; i < received; ++i) {
    rte_prefetch0(static_cast<char*>(buffers[i]->buf_addr) + buffers[i]->data_off);
  }
  const Time time = now();
  if (stands_by(time)) {
    rte_pktmbuf_free_bulk(buffers.data(), received);
    return received != 0;
  }
  if (address_ != nullptr && address_->take_announcement()) announce(interface_, transmit_);
  std::size_t count = 0;
  for (std::size_t i = 0; i < received; ++i) {
    const std::optional<Frame> frame = read(time, buffers[i], spaces_[count]);
    if (!frame) continue;
    std::visit(Overloaded{[&](const engine::Packet& packet) { packets_[count++] = packet; },
                          [&](Counter reason) { context_.counters.add(reason); },
                          [](const Fragment&) {},  // `read` keeps those
                          [&](const Discovery& discovery) { discover(time, discovery); },
                          [&](const EchoRequest& request) { host_.receive(time, request); }},
               *frame);
  }
  if (received != 0 || context_.worker_queues.has_input(context_.index)) last_busy_ = time;
  worker_.step(time, {packets_.data(), count}, load);
  if (received != 0) rte_pktmbuf_free_bulk(buffers.data(), received);

  host_.step(time, link_up_.load(std::memory_order_relaxed));
  reassembler_.expire(time);
  transmit_.flush();
  return received != 0;
}

void PollLoop::discover(Time now, const Discovery& discovery) {
  if (address_ != nullptr && interface_.has(discovery.sender.ip)) address_->note_conflict();
  host_.receive(now, discovery);
}

std::optional<Frame> PollLoop::read(Time now, rte_mbuf*& buffer, Space& space) {
  if (buffer->pkt_len > space.size()) return Counter::kOversized;
  // In place, unless the device has chained several buffers.
  const void* bytes = rte_pktmbuf_read(buffer, 0, buffer->pkt_len, space.data());
  if (bytes == nullptr) return Counter::kBadFrame;
  const Frame frame = parse_frame(
      interface_, {static_cast<const std::uint8_t*>(bytes), buffer->pkt_len}, report_on(*buffer));
  const auto* fragment = std::get_if<Fragment>(&frame);
  if (fragment == nullptr) return frame;
  return reassembler_.add(now, std::exchange(buffer, nullptr), *fragment, space);
}

void PollLoop::rest() {
  const Time time = now();
  if (stands_by(time)) return std::this_thread::sleep_for(kLongNap);
  const Duration idle = time - last_busy_;
  if (idle < kSpinTime) return rte_pause();
  const Time wake = std::min({time + (idle < kLongIdleTime ? kShortNap : kLongNap),
                              worker_.next_deadline(), host_.neighbours().next_deadline()});
  Doorbell& doorbell = context_.doorbell;
  doorbell.sleep_unless([&] { return context_.worker_queues.has_input(context_.index); },
                        [&] {
                          pollfd rung{.fd = doorbell.descriptor(), .events = POLLIN};
                          poll_until({&rung, 1}, wake);
                          if (rung.revents != 0) doorbell.clear();
                        });
}

}  // namespace tocsin::drivers::dpdk
