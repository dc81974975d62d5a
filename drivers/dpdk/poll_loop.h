// A worker's loop over one queue pair of a DPDK port.
#pragma once

#include "drivers/dpdk/backlog.h"
#include "drivers/dpdk/eal.h"
#include "drivers/dpdk/frame_output.h"
#include "drivers/dpdk/ip_host.h"
#include "drivers/dpdk/reassembler.h"
#include "drivers/loop.h"
#include "engine/worker.h"

namespace tocsin::drivers::dpdk {

// What the workers of one port share. All of it outlives their loops.
struct PortContext {
  const Port& port;
  const std::atomic<bool>& link_up;
  NeighbourNews& news;
  PolledAddress* address = nullptr;  // null if it is this machine's for good
};

class PollLoop final : public Loop {
 public:
  static constexpr std::size_t kReceiveBurst = Backlog::kBurst;
  // With no packet for the first of these, the worker naps between polls; after the second, for
  // longer. A nap is the most that it can add to a packet's delay. A doorbell ends it.
  static constexpr Duration kSpinTime = std::chrono::microseconds(500);
  static constexpr Duration kLongIdleTime = std::chrono::seconds(1);
  static constexpr Duration kShortNap = std::chrono::microseconds(50);
  static constexpr Duration kLongNap = std::chrono::milliseconds(1);

  static absl::StatusOr<std::unique_ptr<Loop>> create(const WorkerContext& context,
                                                      const PortContext& port);

  bool work() override;
  void rest() override;

 private:
  using Space = std::array<std::uint8_t, kMaxFrameSize>;

  PollLoop(const WorkerContext& context, const PortContext& port, Reassembler reassembler);

  bool stands_by(Time time) const { return address_ != nullptr && !address_->is_held(time); }
  void discover(Time now, const Discovery& discovery);
  // Sets `buffer` to null if something else has taken it over.
  std::optional<Frame> read(Time now, rte_mbuf*& buffer, Space& space);

  RegisteredThread registration_;
  WorkerContext context_;
  const Interface& interface_;
  const std::atomic<bool>& link_up_;
  PolledAddress* address_;
  Queue queue_;
  Backlog backlog_;
  Reassembler reassembler_;
  TransmitQueue transmit_;
  IpHost host_;
  FrameOutput output_;
  engine::Worker worker_;
  Time last_busy_{};
  std::array<engine::Packet, kReceiveBurst> packets_;
  std::vector<Space> spaces_{kReceiveBurst};  // for packets that did not arrive in one piece
};

}  // namespace tocsin::drivers::dpdk
