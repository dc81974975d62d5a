#include "drivers/dpdk/preflight.h"

#include <absl/strings/str_cat.h>

#include <fstream>

#include "drivers/dpdk/options.h"

namespace tocsin::drivers::dpdk {
namespace {

namespace fs = std::filesystem;

std::size_t free_hugepage_megabytes(const fs::path& sysfs) {
  std::size_t megabytes = 0;
  for (const std::size_t page_megabytes : {2, 1024}) {
    std::size_t pages = 0;
    std::ifstream(sysfs / "kernel/mm/hugepages" /
                  absl::StrCat("hugepages-", page_megabytes * 1024, "kB") / "free_hugepages") >>
        pages;
    megabytes += pages * page_megabytes;
  }
  return megabytes;
}

absl::Status check_pci_device(const std::string& address, const fs::path& sysfs) {
  const fs::path device = sysfs / "bus/pci/devices" / address;
  std::error_code error;
  if (!fs::exists(device, error)) {
    return absl::FailedPreconditionError(
        absl::StrCat("dpdk.device: this machine has no PCI device ", address,
                     "; `dpdk-devbind.py --status` lists those that it has"));
  }
  // NVIDIA's and Microsoft's devices are driven beside their kernel drivers.
  const std::string driver = fs::read_symlink(device / "driver", error).filename();
  for (const char* usable :
       {"vfio-pci", "igb_uio", "uio_pci_generic", "mlx4_core", "mlx5_core", "mana"}) {
    if (driver == usable) return absl::OkStatus();
  }
  return absl::FailedPreconditionError(
      absl::StrCat("dpdk.device: ", address, " is bound to ", driver.empty() ? "no driver" : driver,
                   "; run `modprobe vfio-pci && dpdk-devbind.py --bind vfio-pci ", address, "`"));
}

}  // namespace

absl::Status check_machine(const DpdkOptions& options, std::size_t megabytes,
                           const fs::path& sysfs) {
  if (is_pci(options)) {
    if (absl::Status status = check_pci_device(device_name(options), sysfs); !status.ok()) {
      return status;
    }
  }
  const std::size_t free = free_hugepage_megabytes(sysfs);
  if (!options.hugepages || free >= megabytes) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat(
      "dpdk.hugepages: ", megabytes, " MB of hugepages are needed and ", free, " MB are free; add ",
      (megabytes - free + 1) / 2, " to `sysctl vm.nr_hugepages`, or set dpdk.hugepages = false"));
}

}  // namespace tocsin::drivers::dpdk
