// Starts the data plane on the kernel's UDP sockets: with io_uring, or without where it is refused.
#pragma once

#include "drivers/data_plane.h"

namespace tocsin::drivers::kernel {

absl::StatusOr<std::unique_ptr<DataPlane>> start_plane(const Options& options,
                                                       const engine::Settings& settings,
                                                       engine::WorkerQueues& worker_queues);

}  // namespace tocsin::drivers::kernel
