// The engine's Output for DPDK: writes a whole frame for each copy, straight into its buffer.
#pragma once

#include "drivers/dpdk/envelope.h"
#include "drivers/dpdk/neighbours.h"
#include "drivers/dpdk/transmit_queue.h"

namespace tocsin::drivers::dpdk {

class FrameOutput final : public engine::Output {
 public:
  FrameOutput(const Interface& interface, bool offloads_checksums, Neighbours& neighbours,
              TransmitQueue& queue, Counters& counters);

  engine::Route open_route(const IpAddress& to) override { return neighbours_.open(to); }
  void close_route(engine::Route route) override { neighbours_.close(route); }

  void send(const engine::Payload& payload, std::span<const engine::Leg> legs) override;
  void send_tunnelled(const engine::Payload& payload,
                      std::span<const engine::TunnelLeg> legs) override;
  void flush() override { queue_.flush(); }

 private:
  UdpContent content_of(const engine::Payload& payload) const {
    return {interface_.local.number(payload.from), payload.dscp, payload.bytes.size()};
  }
  template <bool kV4>
  bool fits(const UdpContent& content) const {
    return Envelope<kV4>::kIpSize + wire::kUdpHeaderSize + content.size <= interface_.mtu;
  }
  template <bool kV4>
  FrameShape shape_of(const UdpContent& content) const;

  // These two send to as many of the first legs as need no special care, and return how many.
  template <bool kV4>
  std::size_t send_run(const UdpContent& content, Bytes payload, std::span<const engine::Leg> legs);
  template <bool kV4>
  std::size_t tunnel_run(const engine::Payload& payload, std::uint16_t sum,
                         std::span<const engine::TunnelLeg> legs);
  // For a copy that must be fragmented, wait for its next hop, or be dropped.
  void send_with_care(const engine::Payload& payload, Bytes inner_header, const engine::Leg& leg);

  const Interface& interface_;
  bool offloads_checksums_;
  Neighbours& neighbours_;
  TransmitQueue& queue_;
  Counters& counters_;
  std::array<PrebuiltHeader, 2> prebuilt_;  // IPv6, then IPv4
  std::uint32_t next_id_;
};

}  // namespace tocsin::drivers::dpdk
