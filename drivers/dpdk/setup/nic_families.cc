#include "drivers/dpdk/setup/nic_families.h"

#include <absl/strings/str_cat.h>
#include <fnmatch.h>
#include <rte_build_config.h>
#include <sys/utsname.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <sstream>

namespace tocsin::drivers::dpdk {
namespace {

namespace fs = std::filesystem;

constexpr auto kFamilies = std::to_array<NicFamily>({
    {"e1000", "Intel 8254x", "e1000"},
    {"e1000e", "Intel 8257x or I219", "e1000"},
    {"igb", "Intel 82576, I210 or I350", "e1000"},
    {"igbvf", "Intel 82576 or I350 virtual function", "e1000"},
    {"igc", "Intel I225 or I226", "igc"},
    {"ixgbe", "Intel 500 series", "ixgbe"},
    {"ixgbevf", "Intel 500 series virtual function", "ixgbe"},
    {"i40e", "Intel 700 series", "i40e"},
    {"ice", "Intel 800 series", "ice"},
    {"iavf", "Intel 700 or 800 series virtual function", "iavf"},
    {"mlx4_core", "NVIDIA ConnectX-3", "mlx4", true},
    {"mlx5_core", "NVIDIA ConnectX-4 or later", "mlx5", true},
    {"mana", "Microsoft Azure network adapter", "mana", true},
    {"bnxt_en", "Broadcom NetXtreme", "bnxt"},
    {"qede", "Marvell FastLinQ", "qede"},
    {"cxgb4", "Chelsio Terminator", "cxgbe"},
    {"enic", "Cisco VIC", "enic"},
    {"sfc", "Solarflare", "sfc"},
    {"ena", "Amazon ENA", "ena"},
    {"gve", "Google virtual NIC", "gve"},
    {"virtio-pci", "virtio-net", "virtio"},
    {"vmxnet3", "VMware vmxnet3", "vmxnet3"},
});

// For a machine that lacks the device's kernel module. These vendors have one family each.
constexpr auto kDriverByAlias = std::to_array<std::pair<const char*, const char*>>({
    {"pci:v00001AF4d*", "virtio-pci"},
    {"pci:v000015ADd*", "vmxnet3"},
    {"pci:v00001D0Fd*", "ena"},
    {"pci:v000015B3d0000100[347]*", "mlx4_core"},
    {"pci:v000015B3d*", "mlx5_core"},
    {"pci:v00001414d*", "mana"},
});

const NicFamily* with_driver(std::string_view driver) {
  const auto* found = std::ranges::find(kFamilies, driver, &NicFamily::kernel_driver);
  return found == kFamilies.end() ? nullptr : found;
}

// Each line of modules.alias has the form "alias PATTERN MODULE".
const NicFamily* with_alias(const std::string& alias, const fs::path& root) {
  utsname system{};
  uname(&system);
  std::ifstream aliases(root / "lib/modules" / system.release / "modules.alias");
  for (std::string line; std::getline(aliases, line);) {
    if (!line.starts_with("alias pci:")) continue;
    std::string word;
    std::string pattern;
    std::string module;
    std::istringstream(line) >> word >> pattern >> module;
    const NicFamily* family = with_driver(module);
    if (family != nullptr && fnmatch(pattern.c_str(), alias.c_str(), 0) == 0) return family;
  }
  for (const auto& [pattern, driver] : kDriverByAlias) {
    if (fnmatch(pattern, alias.c_str(), 0) == 0) return with_driver(driver);
  }
  return nullptr;
}

}  // namespace

std::string NicFamily::package() const {
  return absl::StrCat("librte-net-", std::string(pmd), TOCSIN_DPDK_ABI);
}

fs::path NicFamily::library() const {
  return fs::path(RTE_EAL_PMD_PATH) /
         absl::StrCat("librte_net_", std::string(pmd), ".so.", TOCSIN_DPDK_ABI);
}

const NicFamily* family_of(const std::string& pci_address, const fs::path& root) {
  if (const NicFamily* bound = with_driver(bound_driver(pci_address, root))) return bound;
  std::string alias;
  std::ifstream(root / "sys/bus/pci/devices" / pci_address / "modalias") >> alias;
  return with_alias(alias, root);
}

std::string bound_driver(const std::string& pci_address, const fs::path& root) {
  std::error_code error;
  return fs::read_symlink(root / "sys/bus/pci/devices" / pci_address / "driver", error).filename();
}

}  // namespace tocsin::drivers::dpdk
