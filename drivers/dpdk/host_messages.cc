#include "drivers/dpdk/host_messages.h"

#include <algorithm>

#include "drivers/dpdk/protocols.h"
#include "engine/wire/copy.h"

namespace tocsin::drivers::dpdk {
namespace {

constexpr std::size_t kMinFrameSize = 60;

IpAddress own_address(const Interface& interface, const IpAddress& remote) {
  return interface.local.towards(remote).value_or(IpAddress{});
}

void send_arp(const Interface& interface, ArpOperation operation, const Neighbour& target,
              FrameSink& sink) {
  std::array<std::uint8_t, kMinFrameSize> frame{};
  const Mac& to = operation == ArpOperation::kRequest ? kBroadcast : target.mac;
  std::uint8_t* arp = interface.write_link_header(frame.data(), to, EtherType::kArp);
  std::ranges::copy(kArpPreamble, arp);
  wire::store16(arp + 6, raw(operation));
  std::ranges::copy(interface.mac, arp + 8);
  std::memcpy(arp + 14, &own_address(interface, target.ip).mapped()[12], 4);
  std::ranges::copy(target.mac, arp + 18);
  std::memcpy(arp + 24, &target.ip.mapped()[12], 4);
  sink.send(frame);
}

// `body` is all that follows the checksum.
void send_icmp(const Interface& interface, const Neighbour& to, IcmpType type, Bytes body,
               FrameSink& sink) {
  std::array<std::uint8_t, kMaxFrameSize> frame;
  const bool v4 = to.ip.is_v4();
  const std::size_t header_size = v4 ? wire::kIpv4HeaderSize : wire::kIpv6HeaderSize;
  std::uint8_t* ip =
      interface.write_link_header(frame.data(), to.mac, v4 ? EtherType::kIpv4 : EtherType::kIpv6);
  std::fill_n(ip, header_size + 4, 0);
  const MutableBytes icmp(ip + header_size, 4 + body.size());
  icmp[0] = raw(type);
  wire::copy(body, &icmp[4]);

  const IpAddress own = own_address(interface, to.ip);
  if (v4) {
    ip[0] = 0x45;
    wire::store16(ip + 2, header_size + icmp.size());
    ip[6] = 0x40;  // Don't Fragment, so the id may stay zero
    ip[8] = wire::kHopLimit;
    ip[9] = kIcmpProtocol;
    std::memcpy(ip + 12, &own.mapped()[12], 4);
    std::memcpy(ip + 16, &to.ip.mapped()[12], 4);
    set_checksum({ip, header_size}, 10);
    set_checksum(icmp, 2);
  } else {
    ip[0] = 0x60;
    wire::store16(ip + 4, icmp.size());
    ip[6] = kIcmpv6Protocol;
    ip[7] = type == IcmpType::kEchoReplyV6 ? wire::kHopLimit : kDiscoveryHopLimit;
    std::ranges::copy(own.mapped(), ip + 8);
    std::ranges::copy(to.ip.mapped(), ip + 24);
    set_checksum(icmp, 2, pseudo_header_sum({ip + 8, 32}, kIcmpv6Protocol, icmp.size()));
  }
  sink.send({frame.data(), icmp.data() + icmp.size()});
}

void send_discovery(const Interface& interface, const Neighbour& to, IcmpType type,
                    std::uint8_t flags, const IpAddress& target, FrameSink& sink) {
  std::array<std::uint8_t, kDiscoverySize - 4 + kMacOptionSize> body{flags};
  std::uint8_t* option = std::ranges::copy(target.mapped(), &body[4]).out;
  option[0] = type == IcmpType::kNeighbourSolicitation ? kSourceMacOption : kTargetMacOption;
  option[1] = kMacOptionSize / 8;
  std::ranges::copy(interface.mac, option + 2);
  send_icmp(interface, to, type, body, sink);
}

Neighbour group(const IpAddress& address) { return {address, multicast_mac(address)}; }

void advertise(const Interface& interface, const Neighbour& to, FrameSink& sink) {
  const std::uint8_t flags = to.ip.is_multicast() ? kOverrideFlag : kOverrideFlag | kSolicitedFlag;
  send_discovery(interface, to, IcmpType::kNeighbourAdvertisement, flags,
                 own_address(interface, to.ip), sink);
}

}  // namespace

void solicit(const Interface& interface, const IpAddress& target, FrameSink& sink) {
  if (target.is_v4()) return send_arp(interface, ArpOperation::kRequest, {target}, sink);
  send_discovery(interface, group(solicited_node_group(target)), IcmpType::kNeighbourSolicitation,
                 0, target, sink);
}

void answer_solicitation(const Interface& interface, const Neighbour& asker, FrameSink& sink) {
  if (asker.ip.is_v4()) return send_arp(interface, ArpOperation::kReply, asker, sink);
  advertise(interface, asker.ip.is_unspecified() ? group(all_nodes_group()) : asker, sink);
}

void announce(const Interface& interface, FrameSink& sink) {
  if (interface.local.v4) send_arp(interface, ArpOperation::kRequest, {*interface.local.v4}, sink);
  if (interface.local.v6) advertise(interface, group(all_nodes_group()), sink);
}

void answer_echo(const Interface& interface, const EchoRequest& request, FrameSink& sink) {
  const IcmpType type = request.sender.ip.is_v4() ? IcmpType::kEchoReply : IcmpType::kEchoReplyV6;
  send_icmp(interface, request.sender, type, request.body, sink);
}

}  // namespace tocsin::drivers::dpdk
