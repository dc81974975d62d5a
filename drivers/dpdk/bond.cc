#include "drivers/dpdk/bond.h"

#include <absl/strings/str_cat.h>
#include <absl/strings/str_split.h>
#include <rte_eth_bond.h>
#include <rte_eth_bond_8023ad.h>
#include <rte_ethdev.h>
#include <rte_version.h>

#include <algorithm>

#include "drivers/dpdk/setup/options.h"

namespace tocsin::drivers::dpdk {
namespace {

#if RTE_VERSION >= RTE_VERSION_NUM(23, 11, 0, 0)
constexpr const char* kMemberKey = "member";
constexpr auto kListMembers = rte_eth_bond_members_get;
constexpr auto kListActiveMembers = rte_eth_bond_active_members_get;
constexpr auto kReadLacpState = rte_eth_bond_8023ad_member_info;
using LacpState = struct rte_eth_bond_8023ad_member_info;
#else
constexpr const char* kMemberKey = "slave";
constexpr auto kListMembers = rte_eth_bond_slaves_get;
constexpr auto kListActiveMembers = rte_eth_bond_active_slaves_get;
constexpr auto kReadLacpState = rte_eth_bond_8023ad_slave_info;
using LacpState = struct rte_eth_bond_8023ad_slave_info;
#endif

std::vector<std::uint16_t> listed_by(decltype(kListMembers) list, std::uint16_t bond) {
  std::vector<std::uint16_t> ids(RTE_MAX_ETHPORTS);
  ids.resize(std::max(list(bond, ids.data(), RTE_MAX_ETHPORTS), 0));
  std::ranges::sort(ids);
  return ids;
}

}  // namespace

std::string bond_arguments(const std::string& device, std::span<const std::string> present) {
  std::string arguments = device_name(device);
  for (const auto& [key, value] : arguments_of(device)) {
    if (key != "member" && key != "slave" && key != "primary") {
      absl::StrAppend(&arguments, ",", key, "=", value);
    } else if (std::ranges::count(present, device_name(value)) != 0) {
      absl::StrAppend(&arguments, ",", key == "primary" ? "primary" : kMemberKey, "=",
                      device_name(value));
    }
  }
  return arguments;
}

std::vector<std::uint16_t> members_of(std::uint16_t bond) { return listed_by(kListMembers, bond); }

std::vector<std::uint16_t> linked_members_of(std::uint16_t bond) {
  return listed_by(kListActiveMembers, bond);
}

std::vector<std::uint16_t> carrying_members_of(std::uint16_t bond) {
  const int mode = rte_eth_bond_mode_get(bond);
  std::vector<std::uint16_t> members = linked_members_of(bond);
  std::erase_if(members, [&](std::uint16_t member) {
    if (mode == BONDING_MODE_ACTIVE_BACKUP) return member != rte_eth_bond_primary_get(bond);
    LacpState state{};
    return mode == BONDING_MODE_8023AD && (kReadLacpState(bond, member, &state) != 0 ||
                                           (state.actor_state & STATE_DISTRIBUTING) == 0);
  });
  return members;
}

bool speaks_lacp(std::uint16_t bond) { return rte_eth_bond_mode_get(bond) == BONDING_MODE_8023AD; }

}  // namespace tocsin::drivers::dpdk
