// Looks at whether the packaged systemd service has what the dpdk driver needs.
#pragma once

#include "drivers/checkup/checkup.h"

namespace tocsin::drivers {

Finding check_service(const Options& options, const std::filesystem::path& root);

}  // namespace tocsin::drivers
