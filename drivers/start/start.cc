#include "drivers/start/start.h"

#include <absl/strings/str_cat.h>

#include "drivers/dpdk/plane.h"
#include "drivers/dpdk/setup/options.h"
#include "drivers/kernel/plane.h"
#include "drivers/worker_threads.h"

namespace tocsin::drivers {
namespace {

absl::Status check_addresses(const engine::LocalAddresses& local) {
  if (!local.v4 && !local.v6) {
    return absl::InvalidArgumentError("media.addresses: give an IPv4 or an IPv6 address, or both");
  }
  for (const std::optional<IpAddress>& address : {local.v4, local.v6}) {
    if (address && !address->is_unicast()) {
      return absl::InvalidArgumentError(
          absl::StrCat("media.addresses: ", address->to_string(),
                       " is not one host's address; give the one that clients will send to"));
    }
  }
  if (local.media_port == 0 || local.floor_port == 0 || local.media_port == local.floor_port) {
    return absl::InvalidArgumentError(
        "media.media_port and media.floor_port must be two different ports, and not 0");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status check_options(const Options& options, const engine::Settings& settings,
                           WorkerIndex workers) {
  if (workers == 0 || workers > kMaxWorkers) {
    return absl::InvalidArgumentError(
        absl::StrCat("media.workers must be from 1 to ", kMaxWorkers));
  }
  if (!options.cpus.empty() && options.cpus.size() != workers) {
    return absl::InvalidArgumentError(absl::StrCat("media.cpus names ", options.cpus.size(),
                                                   " CPUs for ", workers,
                                                   " workers; give one for each, or none"));
  }
  if (absl::Status status = check_addresses(settings.local); !status.ok()) return status;
  return options.driver == Driver::kDpdk ? dpdk::check_options(options.dpdk, settings.local)
                                         : absl::OkStatus();
}

// By trying, since a thread may pin itself to an isolated CPU that is not in its present set.
absl::Status check_cpus(const std::vector<unsigned>& cpus) {
  absl::Status status;
  for (const unsigned cpu : cpus) std::thread([&] { status.Update(pin_to(cpu)); }).join();
  return status;
}

absl::StatusOr<std::unique_ptr<DataPlane>> start_data_plane(const Options& options,
                                                            const engine::Settings& settings,
                                                            engine::WorkerQueues& worker_queues) {
  if (absl::Status status = check_options(options, settings, worker_queues.workers());
      !status.ok()) {
    return status;
  }
  if (options.driver == Driver::kDpdk) return dpdk::start_plane(options, settings, worker_queues);
  return kernel::start_plane(options, settings, worker_queues);
}

}  // namespace tocsin::drivers
