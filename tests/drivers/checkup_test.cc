// What `tocsin doctor` finds, on a machine that the test lays out in a folder.
#include "drivers/checkup.h"

#include <gmock/gmock.h>

#include <fstream>

namespace tocsin::test {
namespace {

TEST(Checkup, NamesEachFaultOfAMachineWithItsFixUntilNoneIsLeft) {
  namespace fs = std::filesystem;
  using Verdict = drivers::Finding::Verdict;
  const fs::path root = fs::path(testing::TempDir()) / ("machine" + std::to_string(getpid()));
  const auto write = [&](const std::string& path, const std::string& content) {
    fs::create_directories((root / path).parent_path());
    std::ofstream(root / path) << content;
  };
  drivers::Options options{
      .driver = drivers::Driver::kDpdk, .cpus = {2}, .dpdk = {.device = "3b:00.0"}};
  const auto expect = [&](const std::string& check, Verdict verdict, const std::string& fix) {
    const std::vector<drivers::Finding> all = drivers::check_up(options, 1, root);
    const drivers::Finding& found = *std::ranges::find(all, check, &drivers::Finding::check);
    EXPECT_EQ(found.verdict, verdict) << check << ": " << found.text;
    EXPECT_THAT(found.fix, testing::HasSubstr(fix)) << check;
  };
  const std::string device = "sys/bus/pci/devices/0000:3b:00.0/";
  write(device + "numa_node", "1");
  write("sys/devices/system/node/node1/cpulist", "8-15");
  write("sys/devices/system/node/node1/cpu8/online", "1");
  write("proc/sys/net/core/rmem_max", "212992");
  write("proc/sys/net/core/wmem_max", "4194304");
  expect("hugepages", Verdict::kProblem, "vm.nr_hugepages");
  expect("nic", Verdict::kProblem, "dpdk-devbind.py --bind vfio-pci 0000:3b:00.0");
  expect("numa", Verdict::kAdvice, "8-15");
  expect("socket buffers", Verdict::kAdvice, "net.core.rmem_max=4194304");
  fs::create_symlink("../../drivers/vfio-pci", root / device / "driver");
  expect("iommu", Verdict::kProblem, "intel_iommu=on");

  write("sys/kernel/iommu_groups/0/type", "DMA");
  write("sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages", "512");
  write("proc/sys/net/core/rmem_max", "4194304");
  options.cpus = {8};
  for (const char* check : {"hugepages", "iommu", "nic", "numa", "socket buffers"})
    expect(check, Verdict::kGood, "");
  fs::remove_all(root);
  options.driver = drivers::Driver::kUring;
  expect("hugepages", Verdict::kAdvice, "vm.nr_hugepages");
}

}  // namespace
}  // namespace tocsin::test
