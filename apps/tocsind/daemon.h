// The running server: its parts started in order, and stopped in reverse.
#pragma once

#include <absl/status/status.h>

#include <string>
#include <vector>

namespace tocsin::daemon {

// What the command line says.
struct Invocation {
  std::string configuration_file;
  std::string backup_to_restore;
  // Keys of the configuration, with the values that replace the file's.
  std::vector<std::pair<std::string, std::vector<std::string>>> overrides;
  bool check_only = false;
  bool drop_stale_sessions = false;
};

// Returns at SIGINT or SIGTERM, or if the server cannot start.
absl::Status run(const Invocation& invocation);

}  // namespace tocsin::daemon
