// Looks for what usually keeps DPDK from starting, so that the error can name the fix.
#pragma once

#include <filesystem>

#include "drivers/data_plane.h"

namespace tocsin::drivers::dpdk {

// Enough free hugepages, if they are wanted, and a PCI device that DPDK can take over.
absl::Status check_machine(const DpdkOptions& options, std::size_t megabytes,
                           const std::filesystem::path& sysfs = "/sys");

}  // namespace tocsin::drivers::dpdk
