// Starts the data plane on the driver that the options name.
#pragma once

#include "drivers/data_plane.h"

namespace tocsin::drivers {

// Finds the mistakes that show without opening a socket or a device. Starting checks this too.
absl::Status check_options(const Options& options, const engine::Settings& settings,
                           WorkerIndex workers);

// Finds a CPU that this machine lacks, or on which this process may not run.
absl::Status check_cpus(const std::vector<unsigned>& cpus);

// Runs one worker for each of the queues, and sets their doorbells. An error names the cause and
// the fix.
absl::StatusOr<std::unique_ptr<DataPlane>> start_data_plane(const Options& options,
                                                            const engine::Settings& settings,
                                                            engine::WorkerQueues& worker_queues);

}  // namespace tocsin::drivers
