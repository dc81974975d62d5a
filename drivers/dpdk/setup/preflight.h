// Looks for what usually keeps DPDK from starting, so that the error can name the fix. Each error
// has the form "KEY: WHAT IS WRONG; THE FIX". `root` has the machine's sys, proc, dev, lib and usr.
#pragma once

#include <filesystem>

#include "drivers/data_plane.h"

namespace tocsin::drivers::dpdk {

absl::Status check_hugepages(std::size_t megabytes, const std::filesystem::path& root);

// The device exists, and has the kernel driver that its family needs for DPDK.
absl::Status check_binding(const std::string& pci_address, const std::filesystem::path& root);

// The poll-mode driver and the firmware of its family are installed. A start does not insist on
// this, since dpdk.eal_arguments can load a driver from elsewhere.
absl::Status check_software(const std::string& pci_address, const std::filesystem::path& root);

// The file through which a device on vfio-pci is opened. Empty for any other.
std::filesystem::path vfio_group_file(const std::string& pci_address,
                                      const std::filesystem::path& root);
// True for a device on a uio driver, or on vfio-pci without an IOMMU.
bool needs_physical_addresses(const std::string& pci_address, const std::filesystem::path& root);

// This process may open the device, and may learn physical addresses if it needs them.
absl::Status check_access(const std::string& pci_address, const std::filesystem::path& root);

// All that a start insists on. A bond may lack some of its members.
absl::Status check_machine(const DpdkOptions& options, std::size_t megabytes,
                           const std::filesystem::path& root = "/");

}  // namespace tocsin::drivers::dpdk
