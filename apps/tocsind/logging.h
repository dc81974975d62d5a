// The server's log, on standard error.
#pragma once

#include <spdlog/common.h>

namespace tocsin::daemon {

struct LogOptions {
  spdlog::level::level_enum level = spdlog::level::info;
  bool json = false;
};

// Before any other thread starts. gRPC's own lines go there too.
void open_log();
void configure_log(const LogOptions& options);

}  // namespace tocsin::daemon
