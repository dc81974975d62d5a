// Where a bearer can go: which BM-SCs could serve it, and where its tunnel ends.
#pragma once

#include "control/adapters/mb2c/mb2c.h"
#include "control/adapters/mb2c/messages.h"

namespace tocsin::control::mb2c {

absl::Status check_request(const Options& options, const BearerRequest& request);

// Returns the numbers of the BM-SCs that could serve the request, in the order of the
// configuration.
std::vector<std::size_t> candidates(const Options& options, const BearerRequest& request);

// Returns the BM-SC's end of MB2-U. Of two addresses, it takes the one in the family by which the
// BM-SC itself is reached.
std::optional<Endpoint> tunnel_end(const BmscOptions& bmsc, const BearerResponse& response);

}  // namespace tocsin::control::mb2c
