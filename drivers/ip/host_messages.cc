#include "drivers/ip/host_messages.h"

#include <algorithm>

#include "drivers/ip/protocols.h"
#include "engine/wire/copy.h"

namespace tocsin::drivers {
namespace {

constexpr std::size_t kMinFrameSize = 60;
// A hop-by-hop header with the option for MLD (RFC 2711), and two octets of padding.
constexpr std::array<std::uint8_t, 8> kRouterAlert{kIcmpv6Protocol, 0, 5, 2, 0, 0, 1, 0};
// RFC 3810 5.2.12. To exclude no source is to listen to all.
constexpr std::uint8_t kModeIsExclude = 2;
constexpr std::uint8_t kChangeToExclude = 4;
constexpr std::size_t kGroupRecordSize = 20;

IpAddress own_address(const Interface& interface, const IpAddress& remote) {
  return interface.local.towards(remote).value_or(IpAddress{});
}

void send_arp(const Interface& interface, ArpOperation operation, const IpAddress& own,
              const Neighbour& target, FrameSink& sink) {
  std::array<std::uint8_t, kMinFrameSize> frame{};
  const Mac& to = operation == ArpOperation::kRequest ? kBroadcast : target.mac;
  std::uint8_t* arp = interface.write_link_header(frame.data(), to, EtherType::kArp);
  std::ranges::copy(kArpPreamble, arp);
  wire::store16(arp + 6, raw(operation));
  std::ranges::copy(interface.mac, arp + 8);
  std::memcpy(arp + 14, &own.mapped()[12], 4);
  std::ranges::copy(target.mac, arp + 18);
  std::memcpy(arp + 24, &target.ip.mapped()[12], 4);
  sink.send(frame);
}

// `body` is all that follows the checksum.
void send_icmp(const Interface& interface, const IpAddress& own, const Neighbour& to, IcmpType type,
               Bytes body, FrameSink& sink) {
  std::array<std::uint8_t, kMaxFrameSize> frame;
  const bool v4 = to.ip.is_v4();
  const bool is_mld = type == IcmpType::kListenerReportV1 || type == IcmpType::kListenerReportV2;
  const std::size_t header_size =
      v4 ? wire::kIpv4HeaderSize : wire::kIpv6HeaderSize + (is_mld ? kRouterAlert.size() : 0);
  std::uint8_t* ip =
      interface.write_link_header(frame.data(), to.mac, v4 ? EtherType::kIpv4 : EtherType::kIpv6);
  std::fill_n(ip, header_size + 4, 0);
  const MutableBytes icmp(ip + header_size, 4 + body.size());
  icmp[0] = raw(type);
  wire::copy(body, &icmp[4]);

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
    wire::store16(ip + 4, header_size - wire::kIpv6HeaderSize + icmp.size());
    ip[6] = is_mld ? kHopByHopProtocol : kIcmpv6Protocol;
    ip[7] = is_mld                           ? kMldHopLimit
            : type == IcmpType::kEchoReplyV6 ? wire::kHopLimit
                                             : kDiscoveryHopLimit;
    if (is_mld) std::ranges::copy(kRouterAlert, ip + wire::kIpv6HeaderSize);
    std::ranges::copy(own.mapped(), ip + 8);
    std::ranges::copy(to.ip.mapped(), ip + 24);
    set_checksum(icmp, 2, pseudo_header_sum({ip + 8, 32}, kIcmpv6Protocol, icmp.size()));
  }
  sink.send({frame.data(), icmp.data() + icmp.size()});
}

void send_discovery(const Interface& interface, const IpAddress& own, const Neighbour& to,
                    IcmpType type, std::uint8_t flags, const IpAddress& target, FrameSink& sink) {
  std::array<std::uint8_t, kDiscoverySize - 4 + kMacOptionSize> body{flags};
  std::uint8_t* option = std::ranges::copy(target.mapped(), &body[4]).out;
  option[0] = type == IcmpType::kNeighbourSolicitation ? kSourceMacOption : kTargetMacOption;
  option[1] = kMacOptionSize / 8;
  std::ranges::copy(interface.mac, option + 2);
  // A probe must not have the option (RFC 4861 4.3).
  const std::size_t size = body.size() - (own.is_unspecified() ? kMacOptionSize : 0);
  send_icmp(interface, own, to, type, Bytes(body).first(size), sink);
}

Neighbour group(const IpAddress& address) { return {address, multicast_mac(address)}; }

void ask(const Interface& interface, const IpAddress& own, const IpAddress& target,
         FrameSink& sink) {
  if (target.is_v4()) return send_arp(interface, ArpOperation::kRequest, own, {target}, sink);
  send_discovery(interface, own, group(solicited_node_group(target)),
                 IcmpType::kNeighbourSolicitation, 0, target, sink);
}

void advertise(const Interface& interface, const IpAddress& own, const Neighbour& to,
               FrameSink& sink) {
  const std::uint8_t flags = to.ip.is_multicast() ? kOverrideFlag : kOverrideFlag | kSolicitedFlag;
  send_discovery(interface, own, to, IcmpType::kNeighbourAdvertisement, flags, own, sink);
}

}  // namespace

void solicit(const Interface& interface, const IpAddress& target, FrameSink& sink) {
  ask(interface, own_address(interface, target), target, sink);
}

void answer_solicitation(const Interface& interface, const Discovery& solicitation,
                         FrameSink& sink) {
  const Neighbour& asker = solicitation.sender;
  const IpAddress own = solicitation.asks_for == Discovery::Target::kLinkLocal
                            ? interface.link_local()
                            : own_address(interface, asker.ip);
  if (asker.ip.is_v4()) return send_arp(interface, ArpOperation::kReply, own, asker, sink);
  advertise(interface, own, asker.ip.is_unspecified() ? group(all_nodes_group()) : asker, sink);
}

void probe_for_duplicates(const Interface& interface, FrameSink& sink) {
  // Behind a switch that snoops MLD, another host's probe is heard only once its group is joined.
  report_groups(interface, MldReport::kJoin, sink);
  for (const std::optional<IpAddress>& address : {interface.local.v4, interface.local.v6}) {
    if (address) ask(interface, IpAddress{}, *address, sink);
  }
}

void announce(const Interface& interface, FrameSink& sink) {
  const engine::LocalAddresses& local = interface.local;
  if (local.v4) ask(interface, *local.v4, *local.v4, sink);
  if (local.v6) advertise(interface, *local.v6, group(all_nodes_group()), sink);
}

void report_groups(const Interface& interface, MldReport kind, FrameSink& sink) {
  if (!interface.local.v6) return;
  const std::array<IpAddress, 2> both = interface.solicited_groups();
  const std::span<const IpAddress> groups(both.data(), both[0] == both[1] ? 1 : 2);
  std::array<std::uint8_t, 4 + both.size() * kGroupRecordSize> body{};
  if (kind == MldReport::kVersion1) {
    for (const IpAddress& address : groups) {
      send_icmp(interface, interface.link_local(), group(address), IcmpType::kListenerReportV1,
                {body.data(), std::ranges::copy(address.mapped(), &body[4]).out}, sink);
    }
    return;
  }
  wire::store16(&body[2], groups.size());
  std::uint8_t* record = &body[4];
  for (const IpAddress& address : groups) {
    record[0] = kind == MldReport::kJoin ? kChangeToExclude : kModeIsExclude;
    record = std::ranges::copy(address.mapped(), record + 4).out;
  }
  const IpAddress mld_routers = IpAddress::from_octets(
      std::array<std::uint8_t, 16>{0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x16});
  send_icmp(interface, interface.link_local(), group(mld_routers), IcmpType::kListenerReportV2,
            {body.data(), record}, sink);
}

void answer_echo(const Interface& interface, const EchoRequest& request, FrameSink& sink) {
  const IcmpType type = request.sender.ip.is_v4() ? IcmpType::kEchoReply : IcmpType::kEchoReplyV6;
  send_icmp(interface, own_address(interface, request.sender.ip), request.sender, type,
            request.body, sink);
}

}  // namespace tocsin::drivers
