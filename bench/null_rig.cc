#include "bench/null_rig.h"

#include "bench/frames.h"
#include "drivers/ip/host_messages.h"

namespace tocsin::bench {

using namespace drivers::dpdk;

NullPort::NullPort(WorkerIndex workers)
    : settings(settings_for({test::ip("192.0.2.1")})),
      port(Port::open({.device = "net_null0,no-rx=1",
                       .hugepages = false,
                       .gateway_v4 = test::ip("192.0.2.254")},
                      settings.local, workers)
               .value()),
      worker_queues(workers),
      state(*port, drivers::AddressClaim::State::kOwned) {
  state.link_up = true;
}

NullWorker::NullWorker(NullPort& shared, WorkerIndex index, const Workload& workload)
    : server_(shared.port->interface()),
      gateway_{.mac = {2, 0, 0, 0, 0, 2}, .local = {server_.v4.gateway}},
      queue_(shared.port->queue(index)),
      loop_(std::make_unique<PollLoop>(
          drivers::WorkerContext{index, shared.settings, shared.worker_queues, doorbell_,
                                 shared.counters[index]},
          shared.state)) {
  announce(gateway_, *this);
  const Endpoint to{server_.local.v4.value_or(IpAddress{}), server_.local.media_port};
  const WorkerIndex workers = shared.worker_queues.workers();
  Turns turns(workload.groups);
  for (std::uint32_t i = 0; i < workload.groups; ++i) {
    const std::uint32_t group = turns.next();
    // As with RSS, where a packet arrives has nothing to do with which worker has its call.
    if (group / workers % workers != index) continue;
    const test::Datagram frame = frame_of(gateway_, server_.mac, {kRoutedPlan.talker(group), to},
                                          test::rtp_packet(1, workload.packet_size));
    frames_.insert(frames_.end(), frame.begin(), frame.end());
    frame_size_ = frame.size();
  }
  callback_ = rte_eth_add_rx_callback(
      queue_.port, queue_.index,
      [](std::uint16_t, std::uint16_t, rte_mbuf** buffers, std::uint16_t, std::uint16_t room,
         void* self) {
        return static_cast<NullWorker*>(self)->receive({buffers, room});
      },
      this);
}

NullWorker::~NullWorker() { rte_eth_remove_rx_callback(queue_.port, queue_.index, callback_); }

void NullWorker::hear_gateway() {
  work();  // it learns only of a next hop that some session needs
  interject(announcement_);
  while (!interjections_.empty()) work();
}

test::Datagram NullWorker::floor_frame(const Endpoint& from, wire::FloorType type) const {
  const Endpoint to{server_.local.v4.value_or(IpAddress{}), server_.local.floor_port};
  return frame_of(gateway_, server_.mac, {from, to}, test::floor_packet({.type = type}));
}

std::uint16_t NullWorker::receive(std::span<rte_mbuf*> buffers) {
  // One burst for each turn of the loop: a queue that never emptied would mean overload.
  if (std::exchange(gave_full_burst_, false)) return 0;
  const auto count = static_cast<std::uint16_t>(
      std::min(buffers.size(), interjections_.size() + packets_to_come_));
  if (count == 0 || rte_pktmbuf_alloc_bulk(queue_.pool, buffers.data(), count) != 0) return 0;
  for (rte_mbuf* buffer : buffers.first(count)) {
    const Bytes frame = next_frame();
    wire::copy(frame, FrameShape(frame.size()).apply(*buffer));
  }
  gave_full_burst_ = count == buffers.size();
  return count;
}

Bytes NullWorker::next_frame() {
  if (!interjections_.empty()) {
    const Bytes frame = interjections_.front();
    interjections_.pop_front();
    return frame;
  }
  --packets_to_come_;
  if (at_ == frames_.size()) at_ = 0;
  return Bytes(frames_).subspan(std::exchange(at_, at_ + frame_size_), frame_size_);
}

void open_gateway_route(engine::WorkerQueues& worker_queues) {
  test::submit(worker_queues, engine::PutSession{test::shared(test::voice_session(
                                  SessionId{~0ULL}, test::endpoint("10.0.0.1:1")))});
}

}  // namespace tocsin::bench
