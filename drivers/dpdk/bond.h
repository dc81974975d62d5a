// A port of DPDK's bonding driver. DPDK 23.11 renamed its slaves to members, and this hides that.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace tocsin::drivers::dpdk {

// The bond's arguments as this DPDK spells them, with only the members that are `present`.
std::string bond_arguments(const std::string& device, std::span<const std::string> present);

// The bond has them once it has been configured.
std::vector<std::uint16_t> members_of(std::uint16_t bond);
// Those that have a link. Never ask a member itself: the bond does so on another thread, and two
// such questions at once make e1000e answer that it has none.
std::vector<std::uint16_t> linked_members_of(std::uint16_t bond);
// Those through which frames leave now.
std::vector<std::uint16_t> carrying_members_of(std::uint16_t bond);
bool speaks_lacp(std::uint16_t bond);

}  // namespace tocsin::drivers::dpdk
