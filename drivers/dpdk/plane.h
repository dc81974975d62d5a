// Starts the data plane on a DPDK port.
#pragma once

#include "drivers/data_plane.h"

namespace tocsin::drivers::dpdk {

absl::StatusOr<std::unique_ptr<DataPlane>> start_plane(const Options& options,
                                                       const engine::Settings& settings,
                                                       engine::WorkerQueues& worker_queues);

}  // namespace tocsin::drivers::dpdk
