// Checks the [dpdk] table, and works out what follows from it.
#pragma once

#include "drivers/data_plane.h"
#include "drivers/dpdk/interface.h"

namespace tocsin::drivers::dpdk {

absl::Status check_options(const DpdkOptions& options, const engine::LocalAddresses& local);

// All but what only the device can tell.
Interface interface_of(const DpdkOptions& options, const engine::LocalAddresses& local);

// The device without its arguments. A PCI address gets its domain, as DPDK and sysfs name it.
std::string device_name(const DpdkOptions& options);
bool is_pci(const DpdkOptions& options);

inline constexpr unsigned kBuffersPerWorker = 8191;
// At least what DPDK will need.
std::size_t megabytes_for(const DpdkOptions& options, WorkerIndex workers);

}  // namespace tocsin::drivers::dpdk
