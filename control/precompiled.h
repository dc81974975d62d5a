// What most of the control plane includes and seldom changes. The build precompiles it; no source
// includes it, and each still builds without it.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>
#include <absl/container/node_hash_map.h>
#include <absl/status/statusor.h>
#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <chrono>
#include <deque>
#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <random>
#include <set>
#include <span>
#include <variant>

#include "records.pb.h"
#include "tocsin/v1/provisioning.pb.h"
#include "tocsin/v1/server.pb.h"
