#include "drivers/checkup/service.h"

#include <absl/strings/str_cat.h>
#include <pwd.h>
#include <sys/stat.h>

#include "drivers/dpdk/setup/options.h"
#include "drivers/dpdk/setup/preflight.h"

namespace tocsin::drivers {
namespace {

namespace fs = std::filesystem;

constexpr const char* kExamples = "/usr/share/doc/tocsin/configs/";
constexpr const char* kDropIns = "etc/systemd/system/tocsind.service.d/";

bool is_open_to_service(const fs::path& path) {
  struct stat file {};
  const passwd* user = getpwnam("tocsin");
  if (stat(path.c_str(), &file) != 0) return false;
  return (file.st_mode & S_IWOTH) != 0 ||
         (user != nullptr && (file.st_uid == user->pw_uid ||
                              (file.st_gid == user->pw_gid && (file.st_mode & S_IWGRP) != 0)));
}

}  // namespace

// Only advice, since an operator may have given the service the same under other names.
Finding check_service(const Options& options, const fs::path& root) {
  using Verdict = Finding::Verdict;
  std::error_code error;
  if (!fs::exists(root / "lib/systemd/system/tocsind.service", error))
    return {"service", Verdict::kGood, "the packaged service is not installed"};
  if (options.driver != Driver::kDpdk) return {"service", Verdict::kGood, "it suits this driver"};

  const std::vector<std::string> addresses = dpdk::pci_addresses(options.dpdk);
  std::vector<std::string> drop_ins{"dpdk.conf"};
  if (dpdk::is_af_xdp(options.dpdk)) drop_ins.emplace_back("af-xdp.conf");
  for (const std::string& address : addresses) {
    if (dpdk::needs_physical_addresses(address, root)) drop_ins.emplace_back("no-iommu.conf");
  }
  for (const std::string& name : drop_ins) {
    if (fs::exists(root / kDropIns / name, error)) continue;
    return {"service", Verdict::kAdvice, "it lacks the drop-in " + name,
            absl::StrCat("run `install -Dm644 -t /", kDropIns, " ", kExamples, "systemd/", name,
                         " && systemctl daemon-reload`")};
  }
  for (const std::string& address : addresses) {
    const fs::path group = dpdk::vfio_group_file(address, root);
    if (group.empty() || is_open_to_service(group)) continue;
    return {"service", Verdict::kAdvice, "the user tocsin may not open " + group.string(),
            absl::StrCat("run `install -m644 -t /etc/udev/rules.d ", kExamples,
                         "udev/90-tocsin-vfio.rules && udevadm trigger --subsystem-match=vfio`")};
  }
  return {"service", Verdict::kGood, "it has the drop-ins and the devices that it needs"};
}

}  // namespace tocsin::drivers
