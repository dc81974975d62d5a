// Where the API's Unix socket and the state are by default, and making the socket's path safe to
// use.
#pragma once

#include <absl/status/status.h>

#include <filesystem>
#include <optional>

namespace tocsin::api {

// $XDG_STATE_HOME/tocsin, or ~/.local/state/tocsin.
std::filesystem::path default_state_folder();
// A socket in that folder.
std::string default_address();

// The path in "unix:PATH" or "unix://PATH"; nothing for any other address.
std::optional<std::filesystem::path> socket_path_of(const std::string& address);

// Makes its folder, and refuses a path that gRPC would take over from another server or file.
absl::Status prepare_socket(const std::filesystem::path& path);

}  // namespace tocsin::api
