// The commands of tocsin-lab that play handsets.
#pragma once

#include "apps/command_line/command_line.h"
#include "apps/lab/site.h"

namespace tocsin::lab {

inline constexpr const char* kGroup = "sip:fire@example.org";

inline const text::Parameter kDriverParameter{"--driver", "uring (the default), socket or dpdk"};
inline const text::Parameter kWorkersParameter{"--workers",
                                               "The server's media threads; by default 1"};
inline const text::Parameter kJsonParameter{"--json", "Print the result as JSON",
                                            text::Arity::kFlag};

// As the first two of those say.
absl::StatusOr<SiteOptions> site_options(const text::Values& values, bool bmsc);
absl::StatusOr<std::unique_ptr<Site>> start_site(const text::Values& values, bool bmsc);
// Asks the site's BM-SC for a bearer named "area-<area>", which covers that area.
absl::Status ask_for_bearer(const Site& site, std::uint32_t area);

absl::Status play_incident(const text::Values& values);
absl::Status play_multi_server(const text::Values& values);

text::Command demo_command();
text::Command roam_command();
text::Command talk_command();
text::Command replay_command();

}  // namespace tocsin::lab
