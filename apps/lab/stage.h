// What the demo's stories share: handsets that talk and walk, and the server's word on their paths.
#pragma once

#include "apps/lab/report.h"

namespace tocsin::lab {

class Stage {
 public:
  // `servers` are those that the handsets are on.
  Stage(std::vector<const api::Client*> servers, Field& field, const Report& report)
      : servers_(std::move(servers)), field_(field), report_(report) {}

  absl::Status take_floor(Handset& handset);
  // The handsets from `first` to before `end`.
  absl::Status walk(std::size_t first, std::size_t end, const std::set<std::uint32_t>& areas,
                    const std::string& where);
  // These tell of each change of path meanwhile.
  absl::Status watch_paths(Clock::duration span);
  absl::Status watch_until_on_bearers(int count);

 private:
  absl::Status show_paths();

  std::vector<const api::Client*> servers_;
  Field& field_;
  const Report& report_;
  std::array<int, v1::Path_ARRAYSIZE> counts_{};
};

}  // namespace tocsin::lab
