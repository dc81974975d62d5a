#include "drivers/dpdk/poll_loop.h"

#include <rte_pause.h>
#include <rte_prefetch.h>

#include <thread>

#include "drivers/clock.h"
#include "engine/base/overloaded.h"

namespace tocsin::drivers::dpdk {
namespace {

static_assert(PollLoop::kReceiveBurst <= ReleaseFence::kBurst);

// "Bad" is not believed, since some devices call a valid zero so. "None" is virtio's word for a
// datagram from the same host, whose data is intact and whose checksum was never finished.
DeviceReport report_on(const rte_mbuf& buffer) {
  const std::uint64_t checksum = buffer.ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK;
  DeviceReport report{.udp_checksum_good = checksum == RTE_MBUF_F_RX_L4_CKSUM_GOOD ||
                                           checksum == RTE_MBUF_F_RX_L4_CKSUM_NONE};
  if ((buffer.ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) != 0) report.stripped_tag = buffer.vlan_tci;
  return report;
}

}  // namespace

PollLoop::PollLoop(const WorkerContext& context, PortState& port, PolledAddress* address)
    : context_(context),
      port_(port),
      address_(address),
      interface_(port.interface),
      queue_(port.queues[context.index]),
      transmit_(queue_, port.link_up, context.counters),
      host_(interface_, context.index, port.news, port.claim, transmit_, context.counters),
      output_(interface_, host_, transmit_, context.counters),
      worker_(context.index, context.settings, context.worker_queues, output_),
      fence_(port.progress) {
  port_.gate.enter(context_.index);
}

PollLoop::~PollLoop() { port_.gate.leave(context_.index); }

bool PollLoop::work() {
  if (const PortGate::Phase phase = port_.gate.phase(); phase != phase_) follow_gate(phase);
  const bool is_open = !PortGate::is_closed(phase_);
  const engine::Load load = is_open ? backlog_.fill(queue_) : engine::Load::kBearable;
  // The bond sends what LACP has queued only from this call, on a standby too.
  if (port_.speaks_lacp && is_open) rte_eth_tx_burst(queue_.port, queue_.index, nullptr, 0);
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
  if (address_ != nullptr && address_->take_announcement()) host_.announce(time);
  const std::span<const engine::Packet> packets = sort(time, {buffers.data(), received});
  if (received != 0 || context_.worker_queues.has_input(context_.index)) last_busy_ = time;
  worker_.step(time, packets, load);
  if (received != 0) rte_pktmbuf_free_bulk(buffers.data(), received);
  if (port_.progress.size() > 1) publish_progress(time, load);

  host_.step(time, port_.link_up.load(std::memory_order_relaxed));
  if (context_.index == 0) port_.reassembler.expire(time, context_.counters);
  transmit_.flush();
  return received != 0;
}

void PollLoop::follow_gate(PortGate::Phase phase) {
  phase_ = phase;
  transmit_.set_device(std::nullopt);
  if (!PortGate::is_closed(phase)) {
    const PortGate::Attachment attachment = port_.gate.attachment();
    queue_.port = attachment.port;
    interface_.mac = attachment.mac;
    transmit_.set_device(attachment.port);
    output_.rebuild_headers();
    host_.rejoin();
  }
  port_.gate.acknowledge(context_.index, phase);
}

std::span<const engine::Packet> PollLoop::sort(Time now, std::span<rte_mbuf*> buffers) {
  std::size_t count = 0;
  if (!fence_.is_empty()) {
    count = fence_.take(now, std::span(packets_).first<ReleaseFence::kBurst>());
  }
  const std::size_t released = count;
  const auto take_packet = [&](const engine::Packet& packet) {
    if (packet.port == engine::Port::kMedia || !fence_.hold(now, packet))
      packets_[count++] = packet;
  };
  for (rte_mbuf*& buffer : buffers) {
    const std::optional<Frame> frame = read(now, buffer, spaces_[count - released]);
    if (!frame) continue;
    std::visit(Overloaded{take_packet, [&](Counter reason) { context_.counters.add(reason); },
                          [](const Fragment&) {},  // `read` keeps those
                          [&](const Discovery& discovery) { discover(now, discovery); },
                          [&](const auto& message) { host_.receive(now, message); }},
               *frame);
  }
  return {packets_.data(), count};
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
  return port_.reassembler.add(now, std::exchange(buffer, nullptr), *fragment, space,
                               context_.counters);
}

// This turn emptied the device's queue after the last one read the clock, unless it is overloaded.
void PollLoop::publish_progress(Time now, engine::Load load) {
  ReleaseFence::Progress& progress = port_.progress[context_.index];
  const Time before = std::exchange(last_turn_, now);
  if (!read_mark_ && load == engine::Load::kBearable) read_mark_ = {backlog_.added(), before};
  if (read_mark_ && backlog_.taken() >= read_mark_->first) {
    progress.read_until.store(read_mark_->second, std::memory_order_release);
    read_mark_.reset();
  }
  progress.settled_until.store(now, std::memory_order_release);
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
