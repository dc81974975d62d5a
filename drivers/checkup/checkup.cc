#include "drivers/checkup/checkup.h"

#include <absl/strings/str_cat.h>
#include <sys/resource.h>

#include <fstream>

#include "drivers/checkup/service.h"
#include "drivers/dpdk/setup/nic_families.h"
#include "drivers/dpdk/setup/options.h"
#include "drivers/dpdk/setup/preflight.h"
#include "drivers/kernel/sockets.h"
#include "drivers/kernel/uring/ring.h"

namespace tocsin::drivers {
namespace {

namespace fs = std::filesystem;
using absl::StrCat;
using Verdict = Finding::Verdict;

// One for each client connection of the API.
constexpr rlim_t kAdvisedDescriptors = 65536;
constexpr const char* kTurnIommuOn =
    "turn on VT-d or AMD-Vi in the firmware, and boot with `intel_iommu=on iommu=pt`";

class Checkup {
 public:
  Checkup(const Options& options, WorkerIndex workers, const fs::path& root)
      : options_(options),
        megabytes_(dpdk::megabytes_for(options.dpdk, workers)),
        root_(root),
        addresses_(uses_dpdk() ? dpdk::pci_addresses(options.dpdk) : std::vector<std::string>()),
        proc_(root / "proc"),
        sys_(root / "sys") {}

  Finding hugepages() const {
    if (uses_dpdk() && !options_.dpdk.hugepages)
      return {"hugepages", Verdict::kAdvice, "dpdk.hugepages is off, which is slower",
              "reserve some with `sysctl vm.nr_hugepages`, and turn it on"};
    return from_status("hugepages", dpdk::check_hugepages(megabytes_, root_), uses_dpdk(),
                       StrCat("the ", megabytes_, " MB that DPDK needs are free"));
  }

  Finding iommu() const {
    std::error_code error;
    if (uses_pci() && dpdk::needs_physical_addresses(addresses_.front(), root_))
      return {"iommu", Verdict::kAdvice, "the NIC is used without it, and can write to all memory",
              kTurnIommuOn};
    if (fs::directory_iterator(sys_ / "kernel/iommu_groups", error) != fs::directory_iterator())
      return {"iommu", Verdict::kGood, "it is on"};
    const bool is_needed =
        uses_pci() && fs::read_symlink(device() / "driver", error).filename() == "vfio-pci" &&
        read<char>(sys_ / "module/vfio/parameters/enable_unsafe_noiommu_mode") != 'Y';
    return {"iommu", is_needed ? Verdict::kProblem : Verdict::kAdvice,
            "it is off, and DPDK needs it for a PCI device on vfio-pci", kTurnIommuOn};
  }

  // A pair of findings for the device, or for each member of a bond.
  std::vector<Finding> nics() const {
    if (!uses_pci()) return {{"nic", Verdict::kGood, "no PCI device is configured for DPDK"}};
    std::vector<Finding> findings;
    for (const std::string& address : addresses_) {
      findings.push_back(
          from_status("nic", dpdk::check_binding(address, root_), true,
                      StrCat(address, " is bound to ", dpdk::bound_driver(address, root_))));
      findings.push_back(software_for(address));
    }
    return findings;
  }

  Finding numa() const {
    const fs::path nodes = sys_ / "devices/system/node";
    std::error_code error;
    if (!fs::exists(nodes / "node1", error))
      return {"numa", Verdict::kGood, "the machine has one node"};
    const int node = uses_pci() ? read<int>(device() / "numa_node").value_or(-1) : -1;
    const fs::path own = nodes / StrCat("node", std::max(node, 0));
    const std::string fix = StrCat("choose media.cpus among ",
                                   node < 0 ? "those of the NIC's node, which `lscpu` lists"
                                            : read<std::string>(own / "cpulist").value_or("?"));
    if (options_.cpus.empty())
      return {"numa", Verdict::kAdvice,
              "the workers are not pinned, and the machine has several nodes", fix};
    for (const unsigned cpu : options_.cpus) {
      if (node >= 0 && !fs::exists(own / StrCat("cpu", cpu), error))
        return {"numa", Verdict::kAdvice,
                StrCat("CPU ", cpu, " is not on node ", node, ", where the NIC is"), fix};
    }
    return {"numa", Verdict::kGood,
            node < 0 ? "the workers are pinned"
                     : StrCat("the workers are on node ", node, " with the NIC")};
  }

  static Finding io_uring() {
    const absl::Status opened = uring::Ring().open(8, 16);
    if (opened.ok()) return {"io_uring", Verdict::kGood, "it can be used"};
    return {"io_uring", Verdict::kAdvice, std::string(opened.message()),
            "lift that (`sysctl kernel.io_uring_disabled=0`), or do with the socket driver, which "
            "takes its place"};
  }

  Finding socket_buffers() const {
    constexpr int kWanted = kernel::Sockets::kBufferSize;
    const long least = std::min(read<long>(proc_ / "sys/net/core/rmem_max").value_or(0),
                                read<long>(proc_ / "sys/net/core/wmem_max").value_or(0));
    if (least >= kWanted)
      return {"socket buffers", Verdict::kGood, StrCat("they may have ", least, " bytes")};
    return {"socket buffers", Verdict::kAdvice,
            StrCat("they may have only ", least, " bytes, so a kernel driver drops large bursts"),
            StrCat("run `sysctl net.core.rmem_max=", kWanted, " net.core.wmem_max=", kWanted, "`")};
  }

  static Finding descriptors() {
    rlimit limit{};
    getrlimit(RLIMIT_NOFILE, &limit);
    if (limit.rlim_cur >= kAdvisedDescriptors)
      return {"open files", Verdict::kGood, StrCat("the limit is ", limit.rlim_cur)};
    return {"open files", Verdict::kAdvice,
            StrCat("the limit is ", limit.rlim_cur, ", and each API connection takes one"),
            StrCat("run `ulimit -n ", kAdvisedDescriptors,
                   "`; the packaged service has its own limit")};
  }

  Finding locked_memory() const {
    rlimit limit{};
    getrlimit(RLIMIT_MEMLOCK, &limit);
    if (!uses_pci() || limit.rlim_cur >> 20 >= megabytes_)
      return {"locked memory", Verdict::kGood, "the limit is enough for this configuration"};
    return {"locked memory", Verdict::kAdvice,
            StrCat("the limit is ", limit.rlim_cur >> 20, " MB, and vfio-pci locks ", megabytes_),
            "run `ulimit -l unlimited`; the packaged service has its own limit"};
  }

 private:
  Finding software_for(const std::string& address) const {
    const dpdk::NicFamily* family = dpdk::family_of(address, root_);
    if (family == nullptr)
      return {"nic driver", Verdict::kAdvice, address + " is of no family that Tocsin knows",
              "find its driver in DPDK's list of NICs, and install that librte-net package"};
    return from_status(
        "nic driver", dpdk::check_software(address, root_), true,
        StrCat(address, " (", std::string(family->name), ") has ", family->package()));
  }

  bool uses_dpdk() const { return options_.driver == Driver::kDpdk; }
  bool uses_pci() const { return !addresses_.empty(); }
  fs::path device() const { return sys_ / "bus/pci/devices" / addresses_.front(); }

  template <typename Value>
  static std::optional<Value> read(const fs::path& path) {
    Value value{};
    return std::ifstream(path) >> value ? std::optional(value) : std::nullopt;
  }

  // The driver's own errors have the form "KEY: WHAT IS WRONG; THE FIX".
  static Finding from_status(const std::string& check, const absl::Status& status, bool is_needed,
                             const std::string& good) {
    if (status.ok()) return {check, Verdict::kGood, good};
    const std::string text(status.message());
    const std::size_t start = text.find(": ") + 2;
    const std::size_t fix = text.find("; ");
    return {check, is_needed ? Verdict::kProblem : Verdict::kAdvice,
            (is_needed ? "" : "for the dpdk driver, ") + text.substr(start, fix - start),
            text.substr(fix + 2)};
  }

  const Options& options_;
  std::size_t megabytes_;
  fs::path root_;
  std::vector<std::string> addresses_;
  fs::path proc_;
  fs::path sys_;
};

}  // namespace

std::vector<Finding> check_up(const Options& options, WorkerIndex workers, const fs::path& root) {
  const Checkup checkup(options, workers, root);
  std::vector<Finding> findings{checkup.hugepages(), checkup.iommu()};
  std::ranges::move(checkup.nics(), std::back_inserter(findings));
  findings.insert(findings.end(),
                  {checkup.numa(), Checkup::io_uring(), checkup.socket_buffers(),
                   Checkup::descriptors(), checkup.locked_memory(), check_service(options, root)});
  return findings;
}

}  // namespace tocsin::drivers
