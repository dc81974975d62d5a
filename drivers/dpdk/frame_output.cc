#include "drivers/dpdk/frame_output.h"

#include <random>

#include "drivers/ip/fragmenter.h"
#include "engine/wire/copy.h"

namespace tocsin::drivers::dpdk {

using engine::Leg;
using engine::Payload;
using engine::TunnelLeg;

FrameOutput::FrameOutput(const Interface& interface, IpHost& host, TransmitQueue& queue,
                         Counters& counters)
    : interface_(interface),
      neighbours_(host.neighbours()),
      path_mtus_(host.path_mtus()),
      queue_(queue),
      counters_(counters),
      prebuilt_{PrebuiltHeader(interface, false), PrebuiltHeader(interface, true)},
      next_id_(std::random_device()()) {}  // so that workers, and restarts, seldom share ids

engine::Route FrameOutput::open_route(const IpAddress& to) {
  path_mtus_.open(to);
  return neighbours_.open(to);
}

void FrameOutput::close_route(const Leg& leg) {
  path_mtus_.close(leg.to.ip);
  neighbours_.close(leg.route);
}

void FrameOutput::send_all(const UdpContent& content, std::span<const Leg> legs, auto fill,
                           auto unusual) {
  for (std::size_t next = 0; next < legs.size();) {
    const std::size_t sent = legs[next].v4 ? send_run<true>(content, legs, next, fill)
                                           : send_run<false>(content, legs, next, fill);
    if (sent == 0) unusual(next);
    next += std::max<std::size_t>(sent, 1);
  }
}

void FrameOutput::send(const Payload& payload, std::span<const Leg> legs) {
  const UdpContent content = content_of(payload, wire::sum(payload.bytes));
  const bool staged = content.size >= kMinStagedSize && content.size <= engine::kMaxPacketSize &&
                      legs.size() >= kMinStagedLegs;
  const Bytes bytes = staged ? stage(payload.bytes, legs.front().v4) : payload.bytes;
  send_all(
      content, legs,
      [bytes](std::size_t, std::uint8_t* body) {
        wire::copy(bytes, body);
        return 0U;
      },
      [&](std::size_t number) { send_with_care(payload, {}, legs[number]); });
}

void FrameOutput::send_stamped(const Payload& payload, std::span<const Leg> legs,
                               const Ssrc* ssrcs) {
  const UdpContent content = content_of(payload, wire::sum(payload.bytes));
  send_all(
      content, legs,
      [bytes = payload.bytes, ssrcs](std::size_t number, std::uint8_t* body) {
        const std::uint32_t ssrc = __builtin_bswap32(raw(ssrcs[number]));
        wire::copy(bytes, body);
        std::memcpy(body + engine::kRtcpSsrcOffset, &ssrc, sizeof ssrc);
        return ssrc;
      },
      [&](std::size_t number) {
        Output::send_stamped(payload, legs.subspan(number, 1), ssrcs + number);
      });
}

Bytes FrameOutput::stage(Bytes payload, bool v4) {
  const std::size_t offset = prebuilt_[v4].link_size + wire::kUdpHeaderSize +
                             (v4 ? wire::kIpv4HeaderSize : wire::kIpv6HeaderSize);
  return {&stage_[offset], wire::copy(payload, &stage_[offset])};
}

void FrameOutput::send_tunnelled(const Payload& payload, std::span<const TunnelLeg> legs) {
  const std::uint16_t sum = wire::sum(payload.bytes);
  while (!legs.empty()) {
    const TunnelLeg& first = legs.front();
    const std::size_t sent = first.outer.v4 ? tunnel_run<true>(payload, sum, legs)
                                            : tunnel_run<false>(payload, sum, legs);
    if (sent == 0) {
      std::array<std::uint8_t, wire::kMaxIpUdpHeaderSize> inner;
      wire::write_ip_udp_header(first.inner, payload.dscp, payload.bytes.size(), sum, inner.data());
      send_with_care(payload, {inner.data(), first.inner.header_size()}, first.outer);
    }
    legs = legs.subspan(std::max<std::size_t>(sent, 1));
  }
}

// All that the loop needs is in locals: the compiler must assume that a store to a frame could
// change any member.
template <bool kV4>
std::size_t FrameOutput::send_run(const UdpContent& content, std::span<const Leg> legs,
                                  std::size_t first, auto fill) {
  const std::size_t size = Envelope<kV4>::kIpSize + wire::kUdpHeaderSize + content.size;
  if (size > interface_.mtu) return 0;
  const bool may_not_fit = !kV4 && size > path_mtus_.smallest();
  const Envelope<kV4> envelope(prebuilt_[kV4], content);
  const FrameShape shape(prebuilt_[kV4].link_size + size);
  const std::span<rte_mbuf* const> buffers = queue_.room();
  const std::size_t most = std::min(buffers.size(), legs.size() - first);
  const std::uint32_t first_id = next_id_;
  std::size_t sent = 0;
  for (; sent < most; ++sent) {
    const Leg& leg = legs[first + sent];
    const NextHop& hop = neighbours_.next_hop(leg.route);
    if (leg.v4 != kV4 || !hop.resolved) break;
    if (may_not_fit && size > path_mtus_.of(leg.to.ip)) break;
    std::uint8_t* frame = shape.apply(*buffers[sent]);
    const std::uint32_t extra_sum = fill(first + sent, frame + envelope.header_size());
    envelope.write(frame, hop.mac, leg, static_cast<std::uint16_t>(first_id + sent), extra_sum);
  }
  next_id_ += static_cast<std::uint32_t>(sent);
  queue_.commit(sent);
  return sent;
}

template <bool kV4>
std::size_t FrameOutput::tunnel_run(const Payload& payload, std::uint16_t sum,
                                    std::span<const TunnelLeg> legs) {
  const std::size_t inner_size = legs.front().inner.header_size();
  UdpContent content = content_of(payload, 0);
  content.size += inner_size;
  const std::size_t size = Envelope<kV4>::kIpSize + wire::kUdpHeaderSize + content.size;
  if (size > interface_.mtu) return 0;
  const bool may_not_fit = !kV4 && size > path_mtus_.smallest();
  const Envelope<kV4> envelope(prebuilt_[kV4], content);
  const FrameShape shape(prebuilt_[kV4].link_size + size);
  const std::span<rte_mbuf* const> buffers = queue_.room();
  const std::size_t most = std::min(buffers.size(), legs.size());
  std::size_t sent = 0;
  for (; sent < most; ++sent) {
    const TunnelLeg& leg = legs[sent];
    const NextHop& hop = neighbours_.next_hop(leg.outer.route);
    if (leg.outer.v4 != kV4 || !hop.resolved || leg.inner.header_size() != inner_size) break;
    if (may_not_fit && size > path_mtus_.of(leg.outer.to.ip)) break;
    std::uint8_t* frame = shape.apply(*buffers[sent]);
    std::uint8_t* inner = frame + envelope.header_size();
    const std::uint16_t inner_sum =
        wire::write_ip_udp_header(leg.inner, payload.dscp, payload.bytes.size(), sum, inner);
    wire::copy(payload.bytes, inner + inner_size);
    envelope.write(frame, hop.mac, leg.outer, static_cast<std::uint16_t>(next_id_++), inner_sum);
  }
  queue_.commit(sent);
  return sent;
}

void FrameOutput::send_with_care(const Payload& payload, Bytes inner_header, const Leg& leg) {
  std::array<std::uint8_t,
             kMaxLinkHeaderSize + 2 * wire::kMaxIpUdpHeaderSize + engine::kMaxPacketSize>
      space;
  if (payload.bytes.size() > engine::kMaxPacketSize) return counters_.add(Counter::kOversized);
  UdpContent content = content_of(
      payload, wire::fold(std::uint64_t{wire::sum(inner_header)} + wire::sum(payload.bytes)));
  content.size += inner_header.size();
  const std::uint32_t id = next_id_++;
  const auto write = [&](const auto& envelope) {
    envelope.write(space.data(), {}, leg, static_cast<std::uint16_t>(id));
    std::uint8_t* body = wire::copy(inner_header, &space[envelope.header_size()]);
    return MutableBytes(space.data(), wire::copy(payload.bytes, body));
  };
  const MutableBytes frame = leg.v4 ? write(Envelope<true>(prebuilt_[1], content))
                                    : write(Envelope<false>(prebuilt_[0], content));
  const std::size_t mtu = path_mtus_.of(leg.to.ip);
  if (leg.route == Neighbours::kNoRoute || frame.size() <= interface_.link_header_size() + mtu) {
    return neighbours_.send(leg.route, frame);
  }
  counters_.add(Counter::kDatagramsFragmented);
  for_each_fragment(interface_, frame, mtu, id,
                    [&](MutableBytes fragment) { neighbours_.send(leg.route, fragment); });
}

}  // namespace tocsin::drivers::dpdk
