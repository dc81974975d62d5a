// A server at a glance: its status, and the calls, bearers and alerts that matter most.
#pragma once

#include "control/runtime/errors.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::control {

struct Call;
struct Core;

class Overviews {
 public:
  static constexpr std::uint32_t kDefaultRows = 50;
  static constexpr std::uint32_t kMaxRows = 200;

  explicit Overviews(Core& core) : core_(core) {}

  // Call this, and let the engine obey, before `get`.
  void inspect(const v1::GetOverviewRequest& request);
  // Without its status.
  absl::StatusOr<v1::Overview> get(const v1::GetOverviewRequest& request) const;

 private:
  std::vector<const Call*> matching_calls(const std::string& filter) const;
  const std::string& group_name_of(const Call& call) const;
  void add_bearers(std::uint32_t count, v1::Overview& overview) const;

  Core& core_;
};

}  // namespace tocsin::control
