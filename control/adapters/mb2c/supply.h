// The BearerSupply, over any Link: it places each wanted bearer at a BM-SC and keeps it up
// (TS 29.468 5.3). A bearer has a TMGI of its own. Whenever an outcome is unknown, the TMGI is
// retired and the bearer starts again with another, so there is one way to recover from anything.
#pragma once

#include "control/adapters/mb2c/link.h"
#include "control/adapters/mb2c/mb2c.h"

namespace tocsin::control::mb2c {

inline constexpr std::size_t kMaxBearers = 10'000;

// After every BM-SC has failed a bearer, the wait doubles from the first of these to the second.
inline constexpr Duration kFirstRetry = std::chrono::milliseconds(250);
inline constexpr Duration kLongestRetry = std::chrono::seconds(16);
// How long an activation may stay "in progress".
inline constexpr Duration kActivationPatience = std::chrono::seconds(30);

// The options must have passed `check_options`. The link may be null if they name no BM-SC.
std::unique_ptr<BearerSupply> make_bearer_supply(const Options& options, std::unique_ptr<Link> link,
                                                 Scheduler& scheduler, Journal& journal);

}  // namespace tocsin::control::mb2c
