// An SRTCP key in a file, so that it is on no command line and in no configuration.
#pragma once

#include <absl/status/statusor.h>

#include "tocsin/v1/common.pb.h"

namespace tocsin::text {

// Hexadecimal digits: 32 for the key, 24 for the salt, and optionally 8 for the MKI.
absl::StatusOr<v1::SrtcpKey> read_key_file(const std::string& path);

}  // namespace tocsin::text
