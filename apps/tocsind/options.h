// Everything that tocsind is told, checked, and in the form that each part takes.
#pragma once

#include <spdlog/common.h>

#include <filesystem>

#include "apps/text/toml.h"
#include "apps/tocsind/access.h"
#include "configuration.pb.h"
#include "control/core.h"
#include "control/mb2c/mb2c.h"
#include "drivers/data_plane.h"

namespace tocsin::daemon {

struct Options {
  std::filesystem::path state;
  spdlog::level::level_enum log_level = spdlog::level::info;
  Access access;
  WorkerIndex workers = 1;
  engine::Settings engine;
  drivers::Options driver;
  control::CoreOptions core;
  control::mb2c::Options mb2c;
};

// An error names the key, and its line if it came from a file.
absl::StatusOr<Options> options_of(const configuration::File& file, const text::Places& places);

}  // namespace tocsin::daemon
