// The engine's Output for DPDK: writes a whole frame for each copy, straight into its buffer.
#pragma once

#include "drivers/dpdk/transmit_queue.h"
#include "drivers/ip/envelope.h"
#include "drivers/ip/ip_host.h"

namespace tocsin::drivers::dpdk {

class FrameOutput final : public engine::Output {
 public:
  FrameOutput(const Interface& interface, IpHost& host, TransmitQueue& queue, Counters& counters);

  // Call it when the interface's MAC has changed.
  void rebuild_headers() {
    prebuilt_ = {PrebuiltHeader(interface_, false), PrebuiltHeader(interface_, true)};
  }

  engine::Route open_route(const IpAddress& to) override;
  void close_route(const engine::Leg& leg) override;

  void send(const engine::Payload& payload, std::span<const engine::Leg> legs) override;
  void send_tunnelled(const engine::Payload& payload,
                      std::span<const engine::TunnelLeg> legs) override;
  void send_stamped(const engine::Payload& payload, std::span<const engine::Leg> legs,
                    const Ssrc* ssrcs) override;
  void flush() override { queue_.flush(); }

 private:
  // From this size, and this many legs, on it pays to align a payload before copying it.
  static constexpr std::size_t kMinStagedSize = 256;
  static constexpr std::size_t kMinStagedLegs = 8;

  Bytes stage(Bytes payload, bool v4);
  // Sends to every leg, whatever care it needs. `unusual` is given the number of one that does.
  void send_all(const UdpContent& content, std::span<const engine::Leg> legs, auto fill,
                auto unusual);
  UdpContent content_of(const engine::Payload& payload, std::uint16_t sum) const {
    return {interface_.local.number(payload.from), payload.dscp, payload.bytes.size(), sum};
  }

  // These two send to as many of the next legs as need no special care, and return how many.
  // `fill` is given a copy's number and the place of its payload, and returns its extra sum.
  template <bool kV4>
  std::size_t send_run(const UdpContent& content, std::span<const engine::Leg> legs,
                       std::size_t first, auto fill);
  template <bool kV4>
  std::size_t tunnel_run(const engine::Payload& payload, std::uint16_t sum,
                         std::span<const engine::TunnelLeg> legs);
  // For a copy that must be fragmented, wait for its next hop, or be dropped.
  void send_with_care(const engine::Payload& payload, Bytes inner_header, const engine::Leg& leg);

  const Interface& interface_;
  Neighbours& neighbours_;
  PathMtus& path_mtus_;
  TransmitQueue& queue_;
  Counters& counters_;
  std::array<PrebuiltHeader, 2> prebuilt_;  // IPv6, then IPv4
  std::uint32_t next_id_;
  // A large payload, placed in its cache lines as it will be in the frames.
  alignas(RTE_CACHE_LINE_SIZE) std::array<std::uint8_t, 2 * std::size_t{RTE_CACHE_LINE_SIZE} +
                                                            engine::kMaxPacketSize> stage_;
};

}  // namespace tocsin::drivers::dpdk
