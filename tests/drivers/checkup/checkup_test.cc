// What `tocsin doctor` finds and what a start refuses, on a machine that the test lays out in a
// folder.
#include "drivers/checkup/checkup.h"

#include <gmock/gmock.h>
#include <sys/utsname.h>

#include <fstream>

#include "drivers/dpdk/setup/nic_families.h"
#include "drivers/dpdk/setup/preflight.h"

namespace tocsin::test {
namespace {

namespace fs = std::filesystem;
using testing::AllOf;
using testing::HasSubstr;
using Verdict = drivers::Finding::Verdict;

class Checkup : public testing::Test {
 protected:
  static constexpr const char* kAddress = "0000:3b:00.0";

  void TearDown() override { fs::remove_all(root); }

  void write(const fs::path& path, const std::string& content) const {
    fs::create_directories((root / path).parent_path());
    std::ofstream(root / path) << content;
  }
  void link(const fs::path& path, const std::string& target) const {
    fs::create_directories((root / path).parent_path());
    fs::remove(root / path);
    fs::create_symlink(target, root / path);
  }
  void bind_to(const std::string& driver) const {
    link(device / "driver", "../../drivers/" + driver);
  }
  void install_driver() const {
    write(drivers::dpdk::family_of(kAddress, root)->library().relative_path(), "");
  }

  void expect(const std::string& check, Verdict verdict, const std::string& fix = "") const {
    const std::vector<drivers::Finding> all = drivers::check_up(options, 1, root);
    const drivers::Finding& found = *std::ranges::find(all, check, &drivers::Finding::check);
    EXPECT_EQ(found.verdict, verdict) << check << ": " << found.text;
    EXPECT_THAT(found.fix, HasSubstr(fix)) << check;
  }
  std::string refusal(std::size_t megabytes = 0) const {
    return std::string(drivers::dpdk::check_machine(options.dpdk, megabytes, root).message());
  }

  const fs::path root = fs::path(testing::TempDir()) / ("machine" + std::to_string(getpid()));
  const fs::path device = fs::path("sys/bus/pci/devices") / kAddress;
  drivers::Options options{
      .driver = drivers::Driver::kDpdk, .cpus = {2}, .dpdk = {.device = "3B:00.0"}};
};

TEST_F(Checkup, NamesEachFaultOfAMachineWithItsFixUntilNoneIsLeft) {
  write(device / "numa_node", "1");
  write("sys/devices/system/node/node1/cpulist", "8-15");
  write("sys/devices/system/node/node1/cpu8/online", "1");
  write("proc/sys/net/core/rmem_max", "212992");
  write("proc/sys/net/core/wmem_max", "4194304");
  expect("hugepages", Verdict::kProblem, "vm.nr_hugepages");
  expect("nic", Verdict::kProblem, "dpdk-devbind.py --bind vfio-pci 0000:3b:00.0");
  expect("numa", Verdict::kAdvice, "8-15");
  expect("socket buffers", Verdict::kAdvice, "net.core.rmem_max=4194304");
  bind_to("vfio-pci");
  expect("iommu", Verdict::kProblem, "intel_iommu=on");

  write("sys/kernel/iommu_groups/0/type", "DMA");
  write("sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages", "512");
  write("proc/sys/net/core/rmem_max", "4194304");
  options.cpus = {8};
  for (const char* check : {"hugepages", "iommu", "nic", "numa", "socket buffers"})
    expect(check, Verdict::kGood);
  fs::remove_all(root);
  options.driver = drivers::Driver::kUring;
  expect("hugepages", Verdict::kAdvice, "vm.nr_hugepages");
}

TEST_F(Checkup, AStartNamesTheCommandThatPreparesTheMachine) {
  EXPECT_THAT(refusal(), HasSubstr("no PCI device 0000:3b:00.0"));
  bind_to("ice");
  EXPECT_THAT(refusal(), AllOf(HasSubstr("bound to ice"), HasSubstr("--bind vfio-pci 0000:3b")));
  bind_to("vfio-pci");
  const fs::path free = "sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages";
  write(free, "10");
  EXPECT_THAT(refusal(100), AllOf(HasSubstr("add 40 to"), HasSubstr("dpdk.hugepages = false")));
  write(free, "50");
  EXPECT_EQ(refusal(100), "");
}

TEST_F(Checkup, CountsTheHugepagesOfArm64) {
  bind_to("vfio-pci");
  write("proc/meminfo", "MemTotal: 1 kB\nHugepagesize:     524288 kB\n");
  EXPECT_THAT(refusal(100), HasSubstr("add 1 to"));
  write("sys/kernel/mm/hugepages/hugepages-524288kB/free_hugepages", "1");
  EXPECT_EQ(refusal(100), "");
}

TEST_F(Checkup, KeepsAConnectXOnItsKernelDriver) {
  write(device / "modalias", "pci:v000015B3d0000101Dsv000015B3sd00000016bc02sc00i00\n");
  bind_to("vfio-pci");
  EXPECT_THAT(refusal(), HasSubstr("--bind mlx5_core 0000:3b:00.0"));
  bind_to("mlx5_core");
  EXPECT_EQ(refusal(), "");
  expect("iommu", Verdict::kAdvice);
  expect("nic driver", Verdict::kProblem, "apt install librte-net-mlx5");
  install_driver();
  expect("nic driver", Verdict::kGood);
}

TEST_F(Checkup, KnowsADeviceOnVfioByTheKernelsAliasesAndAsksForItsDriverAndFirmware) {
  write(device / "modalias", "pci:v00008086d0000159Bsv00008086sd00000003bc02sc00i00\n");
  bind_to("vfio-pci");
  expect("nic driver", Verdict::kAdvice, "librte-net");
  utsname system{};
  uname(&system);
  write(fs::path("lib/modules") / system.release / "modules.alias",
        "alias pci:v00008086d00001572sv*sd*bc*sc*i* i40e\nalias "
        "pci:v00008086d0000159Bsv*sd*bc*sc*i* ice\n");
  expect("nic driver", Verdict::kProblem, "apt install librte-net-ice");
  install_driver();
  expect("nic driver", Verdict::kProblem, "intel/ice/ddp/ice.pkg");
  write("lib/firmware/intel/ice/ddp/ice.pkg", "");
  expect("nic driver", Verdict::kGood);
}

TEST_F(Checkup, NamesTheOtherDeviceOfAnIommuGroupAndTheGroupsFile) {
  bind_to("vfio-pci");
  write("sys/kernel/iommu_groups/7/devices/0000:3b:00.1", "");
  link(device / "iommu_group", "../../../../kernel/iommu_groups/7");
  link("sys/bus/pci/devices/0000:3b:00.1/driver", "../../drivers/ixgbe");
  EXPECT_THAT(refusal(), HasSubstr("--bind vfio-pci 0000:3b:00.1"));
  link("sys/bus/pci/devices/0000:3b:00.1/driver", "../../drivers/vfio-pci");
  EXPECT_THAT(refusal(), HasSubstr("dev/vfio/7"));
  write("dev/vfio/7", "");
  EXPECT_EQ(refusal(), "");
}

TEST_F(Checkup, RefusesADeviceWithoutAnIommuUntilTheServiceMayLearnPhysicalAddresses) {
  bind_to("uio_pci_generic");
  write(device / "config", "");
  EXPECT_THAT(refusal(), HasSubstr("no-iommu.conf"));
  write("proc/self/status", "CapEff:\t0000000000207000\n");
  EXPECT_EQ(refusal(), "");
  bind_to("vfio-pci");
  link(device / "iommu_group", "../../../../kernel/iommu_groups/0");
  write("dev/vfio/noiommu-0", "");
  write("proc/self/status", "CapPrm:\t000001ffffffffff\nCapEff:\t0000000000007000\n");
  EXPECT_THAT(refusal(), HasSubstr("no-iommu.conf"));
  write("proc/self/status", "CapEff:\t0000000000227000\n");
  EXPECT_EQ(refusal(), "");

  write("lib/systemd/system/tocsind.service", "");
  for (const std::string drop_in : {"dpdk.conf", "no-iommu.conf"}) {
    expect("service", Verdict::kAdvice, "systemd/" + drop_in);
    write("etc/systemd/system/tocsind.service.d/" + drop_in, "");
  }
  fs::permissions(root / "dev/vfio/noiommu-0", fs::perms::all);
  expect("service", Verdict::kGood);
  options.dpdk.hugepages = false;
  EXPECT_THAT(refusal(), HasSubstr("set dpdk.hugepages = true"));
}

TEST_F(Checkup, RefusesAnEnaThatWouldGetNoInterruptsUnlessItPolls) {
  write(device / "modalias", "pci:v00001D0Fd0000EC20sv00000000sd00000000bc02sc00i00\n");
  write(device / "config", "");
  write("proc/self/status", "CapEff:\t0000000000227000\n");
  bind_to("uio_pci_generic");
  EXPECT_THAT(refusal(), HasSubstr("igb_uio"));
  options.dpdk.device += ",control_path_poll_interval=1000";
  EXPECT_EQ(refusal(), "");
}

TEST_F(Checkup, ABondStartsWithoutAMemberThatHasGoneButNotWithOneThatIsBoundWrongly) {
  options.dpdk.device = "net_bonding0,mode=1,member=3b:00.0,member=3c:00.0";
  EXPECT_THAT(refusal(), HasSubstr("no PCI device"));
  bind_to("vfio-pci");
  EXPECT_EQ(refusal(), "");
  link("sys/bus/pci/devices/0000:3c:00.0/driver", "../../drivers/i40e");
  EXPECT_THAT(refusal(), HasSubstr("--bind vfio-pci 0000:3c:00.0"));
}

}  // namespace
}  // namespace tocsin::test
