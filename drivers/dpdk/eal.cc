#include "drivers/dpdk/eal.h"

#include <absl/strings/str_cat.h>
#include <absl/strings/str_join.h>
#include <rte_alarm.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <sched.h>
#include <spdlog/spdlog.h>

#include <future>
#include <mutex>
#include <thread>

#include "drivers/dpdk/dpdk_log.h"
#include "drivers/dpdk/setup/options.h"
#include "drivers/dpdk/setup/preflight.h"

namespace tocsin::drivers::dpdk {
namespace {

// Ordinary pages cost nothing until they are touched, so there is room for another port later.
constexpr std::size_t kMinPlainMegabytes = 512;

int first_usable_cpu() {
  cpu_set_t usable;
  CPU_ZERO(&usable);
  sched_getaffinity(0, sizeof usable, &usable);
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &usable)) return cpu;
  }
  return 0;
}

std::vector<std::string> arguments_for(const DpdkOptions& options, std::size_t megabytes) {
  std::vector<std::string> arguments{"tocsind", "--no-telemetry",
                                     absl::StrCat("--lcores=0@", first_usable_cpu())};
  const auto add = [&](const std::vector<std::string>& more) {
    arguments.insert(arguments.end(), more.begin(), more.end());
  };
  // DPDK refuses --in-memory without hugepages, but --no-shconf then leaves no file either.
  if (options.hugepages) {
    add({"--in-memory"});
  } else {
    add({"--no-huge", "--no-shconf", "-m", absl::StrCat(std::max(megabytes, kMinPlainMegabytes))});
  }
  // A PCI device has a say in how memory is addressed. A virtual one is attached afterwards.
  const std::vector<std::string> addresses = pci_addresses(options);
  for (const std::string& address : addresses) {
    add({"--allow", is_bond(options) ? address : options.device});
  }
  if (addresses.empty()) add({"--no-pci"});
  add(options.eal_arguments);
  return arguments;
}

absl::Status initialise(std::vector<std::string>& arguments) {
  capture_dpdk_log();
  std::vector<char*> pointers;
  pointers.reserve(arguments.size() + 1);
  for (std::string& argument : arguments) pointers.push_back(argument.data());
  pointers.push_back(nullptr);
  // DPDK pins the thread that starts it, and every later child of that thread inherits the pin.
  int error = 0;
  std::thread([&] {
    if (rte_eal_init(static_cast<int>(arguments.size()), pointers.data()) < 0) error = rte_errno;
  }).join();
  if (error == 0) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat(
      "DPDK did not start with `", absl::StrJoin(arguments, " "), "`: ", std::strerror(error),
      take_dpdk_errors(), "; correct dpdk.eal_arguments or dpdk.device, or, if this user may ",
      "not map hugepages, set dpdk.hugepages = false"));
}

}  // namespace

absl::Status start_eal(const DpdkOptions& options, std::size_t megabytes) {
  static std::mutex mutex;
  static std::vector<std::string> started_with;
  static absl::Status outcome;
  const std::lock_guard lock(mutex);
  const std::vector<std::string> arguments = arguments_for(options, megabytes);
  if (arguments == started_with) return outcome;
  if (absl::Status status = check_machine(options, megabytes); !status.ok()) return status;
  if (!started_with.empty()) {
    return absl::FailedPreconditionError(
        "DPDK has been started with other arguments; restart the process to change the [dpdk] "
        "table");
  }
  started_with = arguments;
  outcome = initialise(started_with);
  return outcome;
}

void run_on_interrupt_thread(std::function<void()> task) {
  using Task = std::packaged_task<void()>;
  // That thread owns it, since it is still inside the task when the caller wakes.
  auto* handed = new Task(std::move(task));
  const std::future<void> done = handed->get_future();
  const auto run = [](void* pointer) { (*std::unique_ptr<Task>(static_cast<Task*>(pointer)))(); };
  if (rte_eal_alarm_set(1, run, handed) != 0) run(handed);
  done.wait();
}

RegisteredThread::RegisteredThread() {
  if (rte_thread_register() != 0) {
    spdlog::warn("a thread will be slow, because DPDK has no buffer cache for it{}",
                 take_dpdk_errors());
  }
}

RegisteredThread::~RegisteredThread() { rte_thread_unregister(); }

}  // namespace tocsin::drivers::dpdk
