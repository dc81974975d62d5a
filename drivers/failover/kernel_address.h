// The media address as one of a Linux interface's, for the uring and socket drivers.
#pragma once

#include <absl/status/statusor.h>

#include <memory>

#include "drivers/media_address.h"
#include "engine/api/settings.h"

namespace tocsin::drivers {

// It needs CAP_NET_ADMIN and CAP_NET_RAW, and takes the addresses off the interface if they are
// there.
absl::StatusOr<std::unique_ptr<MediaAddress>> open_kernel_address(
    const std::string& interface, const engine::LocalAddresses& local);

}  // namespace tocsin::drivers
