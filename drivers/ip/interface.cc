#include "drivers/ip/interface.h"

#include <algorithm>

namespace tocsin::drivers {
namespace {

bool share_prefix(Bytes one, Bytes other, std::size_t bits) {
  const std::size_t whole = bits / 8;
  return std::ranges::equal(one.first(whole), other.first(whole)) &&
         (bits % 8 == 0 || (one[whole] ^ other[whole]) >> (8 - bits % 8) == 0);
}

}  // namespace

bool is_link_local_v6(const IpAddress& address) {
  return share_prefix(address.mapped(), std::array<std::uint8_t, 2>{0xfe, 0x80}, 10);
}

IpAddress Interface::link_local() const {
  if (local.v6 && is_link_local_v6(*local.v6)) return *local.v6;
  const auto first = static_cast<std::uint8_t>(mac[0] ^ 2);
  return IpAddress::from_octets(std::array<std::uint8_t, 16>{
      0xfe, 0x80, 0, 0, 0, 0, 0, 0, first, mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]});
}

std::array<IpAddress, 2> Interface::solicited_groups() const {
  return {solicited_node_group(local.v6.value_or(IpAddress{})), solicited_node_group(link_local())};
}

bool Interface::listens_to(const IpAddress& group) const {
  return group == all_nodes_group() || std::ranges::count(solicited_groups(), group) != 0;
}

bool Interface::is_on_link(const IpAddress& address) const {
  const std::optional<IpAddress>& own = local.towards(address);
  return own &&
         (is_link_local_v6(address) ||
          share_prefix(own->octets(), address.octets(), (address.is_v4() ? v4 : v6).prefix_length));
}

std::optional<IpAddress> Interface::next_hop(const IpAddress& to) const {
  if (!local.towards(to)) return std::nullopt;
  if (to.is_multicast()) return to;
  if (!to.is_unicast() || to.is_loopback() || has(to)) return std::nullopt;
  return is_on_link(to) ? to : (to.is_v4() ? v4 : v6).gateway;
}

std::uint8_t* Interface::write_link_header(std::uint8_t* frame, const Mac& to,
                                           EtherType type) const {
  std::uint8_t* at = std::ranges::copy(mac, std::ranges::copy(to, frame).out).out;
  if (vlan) {
    wire::store16(at, raw(EtherType::kVlan));
    wire::store16(at + 2, *vlan);
    at += kVlanTagSize;
  }
  wire::store16(at, raw(type));
  return at + 2;
}

Mac multicast_mac(const IpAddress& group) {
  const auto& octets = group.mapped();
  if (!group.is_v4()) return {0x33, 0x33, octets[12], octets[13], octets[14], octets[15]};
  return {0x01, 0x00, 0x5e, static_cast<std::uint8_t>(octets[13] & 0x7f), octets[14], octets[15]};
}

IpAddress solicited_node_group(const IpAddress& address) {
  std::array<std::uint8_t, 16> group{0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0xff};
  std::copy_n(&address.mapped()[13], 3, &group[13]);
  return IpAddress::from_octets(group);
}

IpAddress all_nodes_group() {
  return IpAddress::from_octets(
      std::array<std::uint8_t, 16>{0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1});
}

}  // namespace tocsin::drivers
