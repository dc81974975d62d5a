#include "drivers/dpdk/setup/preflight.h"

#include <absl/strings/str_cat.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <unistd.h>

#include <fstream>

#include "drivers/dpdk/setup/nic_families.h"
#include "drivers/dpdk/setup/options.h"

namespace tocsin::drivers::dpdk {
namespace {

namespace fs = std::filesystem;

absl::Status refusal(const auto&... parts) {
  return absl::FailedPreconditionError(absl::StrCat(parts...));
}

fs::path device_folder(const std::string& address, const fs::path& root) {
  return root / "sys/bus/pci/devices" / address;
}

bool is_there(const fs::path& path) {
  std::error_code error;
  return fs::exists(path, error);
}

bool is_uio(const std::string& driver) {
  return driver == "igb_uio" || driver == "uio_pci_generic";
}

// The number after the key in a file of /proc that has a key at the start of each line.
std::uint64_t value_in(const fs::path& path, const std::string& key, int base) {
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with(key)) return std::strtoull(&line[key.size()], nullptr, base);
  }
  return 0;
}

// Sizes differ between processors: arm64 has pages of 64 kB, 2 MB, 32 MB, 512 MB and more.
std::size_t free_hugepage_kilobytes(const fs::path& root) {
  constexpr std::string_view kPrefix = "hugepages-";
  std::size_t kilobytes = 0;
  std::error_code error;
  for (const fs::directory_entry& size :
       fs::directory_iterator(root / "sys/kernel/mm/hugepages", error)) {
    const std::string name = size.path().filename();
    std::size_t pages = 0;
    std::ifstream(size.path() / "free_hugepages") >> pages;
    if (name.starts_with(kPrefix))
      kilobytes += pages * std::strtoull(&name[kPrefix.size()], nullptr, 10);
  }
  return kilobytes;
}

// vfio-pci opens a device only if no other in its IOMMU group has a driver that could do DMA.
absl::Status check_group(const std::string& address, const fs::path& root) {
  std::error_code error;
  for (const fs::directory_entry& other :
       fs::directory_iterator(device_folder(address, root) / "iommu_group/devices", error)) {
    const std::string name = other.path().filename();
    const std::string driver = bound_driver(name, root);
    if (driver.empty() || driver == "vfio-pci" || driver == "pci-stub" || driver == "pcieport")
      continue;
    return refusal("dpdk.device: ", address, " shares its IOMMU group with ", name, ", which ",
                   driver, " has; run `dpdk-devbind.py --bind vfio-pci ", name,
                   "`, or move the card to another slot");
  }
  return absl::OkStatus();
}

// uio_pci_generic has no MSI-X, by which ENA hears the answers to its commands unless it polls.
absl::Status check_interrupts(const DpdkOptions& options, const std::string& address,
                              const fs::path& root) {
  const NicFamily* family = family_of(address, root);
  if (family == nullptr || family->pmd != "ena" ||
      bound_driver(address, root) != "uio_pci_generic" ||
      options.device.find(",control_path_poll_interval=") != std::string::npos) {
    return absl::OkStatus();
  }
  return refusal(
      "dpdk.device: ", address,
      " is an ENA, which gets no interrupts on uio_pci_generic; bind it "
      "to igb_uio, or with DPDK 24.11 add ,control_path_poll_interval=1000 to dpdk.device");
}

// The places where ice_load_pkg looks. It unpacks a file that ends in .xz.
bool has_ice_package(const fs::path& root) {
  for (const char* folder : {"lib/firmware/updates/intel/ice/ddp", "lib/firmware/intel/ice/ddp"}) {
    std::error_code error;
    for (const fs::directory_entry& file : fs::directory_iterator(root / folder, error)) {
      const std::string name = file.path().filename();
      if (name == "ice.pkg" || name == "ice.pkg.xz") return is_there(file.path());
    }
  }
  return false;
}

}  // namespace

absl::Status check_hugepages(std::size_t megabytes, const fs::path& root) {
  constexpr std::size_t kUsualPageKilobytes = 2048;
  const std::size_t free = free_hugepage_kilobytes(root);
  if (free >= megabytes * 1024) return absl::OkStatus();
  const std::size_t stated = value_in(root / "proc/meminfo", "Hugepagesize:", 10);
  const std::size_t page = stated == 0 ? kUsualPageKilobytes : stated;
  return refusal("dpdk.hugepages: ", megabytes, " MB of hugepages are needed and ", free / 1024,
                 " MB are free; add ", (megabytes * 1024 - free + page - 1) / page,
                 " to `sysctl vm.nr_hugepages`, or set dpdk.hugepages = false");
}

absl::Status check_binding(const std::string& address, const fs::path& root) {
  if (!is_there(device_folder(address, root))) {
    return refusal("dpdk.device: this machine has no PCI device ", address,
                   "; `dpdk-devbind.py --status` lists those that it has");
  }
  const std::string driver = bound_driver(address, root);
  const std::string bound = absl::StrCat("dpdk.device: ", address, " is bound to ",
                                         driver.empty() ? "no driver" : driver);
  const NicFamily* family = family_of(address, root);
  if (family != nullptr && family->stays_on_kernel_driver) {
    const std::string own(family->kernel_driver);
    if (driver == own) return absl::OkStatus();
    return refusal(bound, ", but DPDK drives it through ", own, "; run `modprobe ", own,
                   " && dpdk-devbind.py --bind ", own, " ", address, "`");
  }
  if (driver == "vfio-pci") return check_group(address, root);
  if (is_uio(driver)) return absl::OkStatus();
  return refusal(bound, "; run `modprobe vfio-pci && dpdk-devbind.py --bind vfio-pci ", address,
                 "`");
}

absl::Status check_software(const std::string& address, const fs::path& root) {
  const NicFamily* family = family_of(address, root);
  if (family == nullptr) return absl::OkStatus();
  const std::string what =
      absl::StrCat("dpdk.device: ", address, " (", std::string(family->name), ")");
  if (!is_there(root / family->library().relative_path())) {
    return refusal(what, " needs DPDK's ", std::string(family->pmd), " driver; run `apt install ",
                   family->package(), family->stays_on_kernel_driver ? " ibverbs-providers`" : "`");
  }
  if (family->pmd == "ice" && !has_ice_package(root)) {
    return refusal(
        what,
        " does not start without its DDP package; install the firmware package that has "
        "/lib/firmware/intel/ice/ddp/ice.pkg (firmware-misc-nonfree or firmware-intel-misc)");
  }
  return absl::OkStatus();
}

fs::path vfio_group_file(const std::string& address, const fs::path& root) {
  if (bound_driver(address, root) != "vfio-pci") return {};
  std::error_code error;
  const std::string group =
      fs::read_symlink(device_folder(address, root) / "iommu_group", error).filename();
  if (group.empty()) return {};
  const fs::path unprotected = root / "dev/vfio" / ("noiommu-" + group);
  return is_there(unprotected) ? unprotected : root / "dev/vfio" / group;
}

bool needs_physical_addresses(const std::string& address, const fs::path& root) {
  return is_uio(bound_driver(address, root)) ||
         vfio_group_file(address, root).filename().string().starts_with("noiommu-");
}

absl::Status check_access(const std::string& address, const fs::path& root) {
  const auto may_use = [](const fs::path& path) {
    return faccessat(AT_FDCWD, path.c_str(), R_OK | W_OK, AT_EACCESS) == 0;
  };
  if (const fs::path group = vfio_group_file(address, root); !group.empty() && !may_use(group)) {
    return refusal("dpdk.device: this process may not open ", group.string(), " for ", address,
                   "; give that file to its user, as configs/udev/90-tocsin-vfio.rules does, and "
                   "give the service the drop-in dpdk.conf");
  }
  if (!needs_physical_addresses(address, root)) return absl::OkStatus();
  // Linux hides page frame numbers without the first, and no-IOMMU groups without the second.
  const bool on_uio = is_uio(bound_driver(address, root));
  const std::uint64_t needed = 1U << CAP_SYS_ADMIN | (on_uio ? 0 : 1U << CAP_SYS_RAWIO);
  if ((value_in(root / "proc/self/status", "CapEff:", 16) & needed) == needed &&
      (!on_uio || may_use(device_folder(address, root) / "config"))) {
    return absl::OkStatus();
  }
  return refusal(
      "dpdk.device: ", address,
      " is used without an IOMMU, so DPDK needs physical addresses "
      "and the device's files, which this process may not have; turn the IOMMU on and bind it "
      "to vfio-pci, or give the service the drop-in no-iommu.conf");
}

absl::Status check_machine(const DpdkOptions& options, std::size_t megabytes,
                           const fs::path& root) {
  std::vector<std::string> addresses = pci_addresses(options);
  const auto is_gone = [&](const std::string& address) {
    return !is_there(device_folder(address, root));
  };
  if (!std::ranges::all_of(addresses, is_gone)) std::erase_if(addresses, is_gone);
  absl::Status status;
  for (const std::string& address : addresses) {
    status.Update(check_binding(address, root));
    status.Update(check_access(address, root));
    status.Update(check_interrupts(options, address, root));
    if (!options.hugepages && needs_physical_addresses(address, root)) {
      status.Update(refusal("dpdk.hugepages: ", address,
                            " has no IOMMU, and only hugepages keep their "
                            "physical addresses; set dpdk.hugepages = true"));
    }
  }
  if (options.hugepages) status.Update(check_hugepages(megabytes, root));
  return status;
}

}  // namespace tocsin::drivers::dpdk
