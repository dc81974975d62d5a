// Questions about one DPDK Ethernet device, with the answers that its poll-mode driver gets wrong.
#pragma once

#include <rte_dev.h>
#include <rte_ethdev.h>

#include <optional>
#include <string>

#include "drivers/ip/interface.h"

namespace tocsin::drivers::dpdk {

std::optional<rte_eth_dev_info> info_of(std::uint16_t id);

// The first port of the device with this PCI address or virtual name. The port itself may have
// another name: mlx4 and mana add its number, and mlx5 names it after a link aggregation.
std::optional<std::uint16_t> find_port(const std::string& device);

// True for a view of a Linux interface, which is net_af_packet or net_af_xdp.
bool is_over_kernel(const rte_eth_dev_info& info);

bool has_link(std::uint16_t id, const rte_eth_dev_info& info);

// True for a device whose driver has given up without saying so. A reset mends that.
bool has_failed_silently(std::uint16_t id);

// True for a VF of igb or ixgbe. Its parent's word of a reset comes by a mailbox that a question
// about the link empties too, so a link that has been down may be the only sign that its queues are
// dead.
bool hides_resets_behind_its_link(std::uint16_t id);

// Call it before a device joins a bond, which would otherwise wait for link interrupts that the
// driver of e1000 and e1000e offers and does not always deliver.
void prepare_for_bond(std::uint16_t id);

// What to give rte_eth_dev_configure.
rte_eth_conf configuration_for(const rte_eth_dev_info& info, const Interface& interface,
                               std::uint16_t queues);

// Has a started device let in the IPv6 groups to which neighbour solicitations and MLD queries
// come.
void admit_groups(std::uint16_t id, const Interface& interface);

}  // namespace tocsin::drivers::dpdk
