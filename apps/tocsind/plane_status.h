// The data plane's part of the server's status.
#pragma once

#include "drivers/data_plane.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::daemon {

void describe_plane(const drivers::DataPlane& plane, const engine::WorkerQueues& worker_queues,
                    v1::ServerStatus& status);

}  // namespace tocsin::daemon
