// Looks at what a machine offers the drivers, for `tocsin doctor`. It changes nothing.
#pragma once

#include <filesystem>

#include "drivers/data_plane.h"

namespace tocsin::drivers {

struct Finding {
  enum class Verdict : std::uint8_t {
    kGood,
    kAdvice,   // it works, but less well, or another driver would need this
    kProblem,  // the configured driver will not start
  };

  std::string check;
  Verdict verdict = Verdict::kGood;
  std::string text;
  std::string fix;
};

// `root` has the machine's files. Limits are those of this process.
std::vector<Finding> check_up(const Options& options, WorkerIndex workers,
                              const std::filesystem::path& root = "/");

}  // namespace tocsin::drivers
