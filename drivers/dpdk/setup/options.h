// Checks the [dpdk] table, and works out what follows from it.
#pragma once

#include "drivers/data_plane.h"
#include "drivers/ip/interface.h"

namespace tocsin::drivers::dpdk {

absl::Status check_options(const DpdkOptions& options, const engine::LocalAddresses& local);

// All but what only the device can tell.
Interface interface_of(const DpdkOptions& options, const engine::LocalAddresses& local);

// The device without its arguments. A PCI address gets its domain, as DPDK and sysfs name it.
std::string device_name(const std::string& device);
// The keys and values that follow a device's name.
std::vector<std::pair<std::string, std::string>> arguments_of(const std::string& device);

bool is_af_packet(const DpdkOptions& options);
bool is_af_xdp(const DpdkOptions& options);
bool is_bond(const DpdkOptions& options);
// Their names. None if the device is no bond.
std::vector<std::string> bond_members(const DpdkOptions& options);
// That of the device, or those of a bond's members. A virtual device has none.
std::vector<std::string> pci_addresses(const DpdkOptions& options);

inline constexpr unsigned kBuffersPerWorker = 8191;
// At least what DPDK will need.
std::size_t megabytes_for(const DpdkOptions& options, WorkerIndex workers);

}  // namespace tocsin::drivers::dpdk
