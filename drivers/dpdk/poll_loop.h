// A worker's loop over one queue pair of a DPDK port.
#pragma once

#include "drivers/dpdk/backlog.h"
#include "drivers/dpdk/eal.h"
#include "drivers/dpdk/frame_output.h"
#include "drivers/dpdk/port_state.h"
#include "drivers/ip/ip_host.h"
#include "drivers/loop.h"
#include "engine/worker.h"

namespace tocsin::drivers::dpdk {

class PollLoop final : public Loop {
 public:
  static constexpr std::size_t kReceiveBurst = Backlog::kBurst;
  // With no packet for the first of these, the worker naps between polls; after the second, for
  // longer. A nap is the most that it can add to a packet's delay. A doorbell ends it.
  static constexpr Duration kSpinTime = std::chrono::microseconds(500);
  static constexpr Duration kLongIdleTime = std::chrono::seconds(1);
  static constexpr Duration kShortNap = std::chrono::microseconds(50);
  static constexpr Duration kLongNap = std::chrono::milliseconds(1);

  // `port` and `address` outlive the loop. `address` is null if it is this machine's for good.
  PollLoop(const WorkerContext& context, PortState& port, PolledAddress* address = nullptr);
  ~PollLoop() override;

  bool work() override;
  void rest() override;

 private:
  using Space = std::array<std::uint8_t, kMaxFrameSize>;

  bool stands_by(Time time) const { return address_ != nullptr && !address_->is_held(time); }
  void follow_gate(PortGate::Phase phase);
  // Returns the packets for the engine. The frames that are not for it are dealt with here.
  std::span<const engine::Packet> sort(Time now, std::span<rte_mbuf*> buffers);
  void discover(Time now, const Discovery& discovery);
  // Sets `buffer` to null if something else has taken it over.
  std::optional<Frame> read(Time now, rte_mbuf*& buffer, Space& space);
  void publish_progress(Time now, engine::Load load);

  RegisteredThread registration_;
  WorkerContext context_;
  PortState& port_;
  PolledAddress* address_;
  PortGate::Phase phase_ = 0;
  Interface interface_;
  Queue queue_;
  Backlog backlog_;
  TransmitQueue transmit_;
  IpHost host_;
  FrameOutput output_;
  engine::Worker worker_;
  ReleaseFence fence_;
  Time last_busy_{};
  Time last_turn_{};
  // The first so many frames of the backlog are all that arrived before that time.
  std::optional<std::pair<std::size_t, Time>> read_mark_;
  std::array<engine::Packet, ReleaseFence::kBurst + kReceiveBurst> packets_;
  std::vector<Space> spaces_{kReceiveBurst};  // for packets that did not arrive in one piece
};

}  // namespace tocsin::drivers::dpdk
