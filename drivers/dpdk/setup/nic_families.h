// The families of NICs that DPDK drives, and what each needs of the machine.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace tocsin::drivers::dpdk {

struct NicFamily {
  std::string_view kernel_driver;
  std::string_view name;
  std::string_view pmd;  // as in librte_net_<pmd>.so
  // DPDK drives it through its kernel driver and rdma-core, so it must not be bound to vfio-pci.
  bool stays_on_kernel_driver = false;

  // The Debian package of the poll-mode driver, for the DPDK that Tocsin was built with.
  std::string package() const;
  std::filesystem::path library() const;
};

// Null if it is of no known family. `root` has the machine's sys and lib/modules.
const NicFamily* family_of(const std::string& pci_address, const std::filesystem::path& root);

// The kernel's driver that has the device now, or nothing.
std::string bound_driver(const std::string& pci_address, const std::filesystem::path& root);

}  // namespace tocsin::drivers::dpdk
