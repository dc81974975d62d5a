#include "control/adapters/mb2c/bmsc_selection.h"

#include <fmt/format.h>

#include <algorithm>

#include "control/base/errors.h"

namespace tocsin::control::mb2c {

absl::Status check_request(const Options& options, const BearerRequest& request) {
  if (request.service_areas.empty()) return invalid("a bearer needs a service area");
  TRY(check_count("service_areas", request.service_areas.size(), kMaxServiceAreas));
  std::vector<std::uint16_t> areas = request.service_areas;
  std::ranges::sort(areas);
  if (const auto twice = std::ranges::adjacent_find(areas); twice != areas.end()) {
    return invalid("service area {} is listed twice", *twice);
  }
  TRY(check_range("qci", request.qci, 1, 254));
  TRY(check_range("arp_priority", request.arp_priority, 1, 15));
  if (request.bits_per_second == 0) return invalid("a bearer needs a bit rate");

  if (options.bmsc.empty()) return not_now("no BM-SC is configured");
  if (!request.bmsc.empty() &&
      std::ranges::count(options.bmsc, request.bmsc, &BmscOptions::name) == 0) {
    return not_found("no BM-SC is named {}", excerpt(request.bmsc));
  }
  if (!candidates(options, request).empty()) return absl::OkStatus();
  return not_now("{} serves all of the service areas {}",
                 request.bmsc.empty() ? "no BM-SC" : "no BM-SC named " + request.bmsc,
                 fmt::join(areas, ", "));
}

std::vector<std::size_t> candidates(const Options& options, const BearerRequest& request) {
  std::vector<std::size_t> found;
  for (std::size_t i = 0; i < options.bmsc.size(); ++i) {
    const BmscOptions& bmsc = options.bmsc[i];
    if (!request.bmsc.empty() && request.bmsc != bmsc.name) continue;
    const auto serves = [&](std::uint16_t area) {
      return std::ranges::find(bmsc.service_areas, area) != bmsc.service_areas.end();
    };
    if (bmsc.service_areas.empty() || std::ranges::all_of(request.service_areas, serves)) {
      found.push_back(i);
    }
  }
  return found;
}

std::optional<Endpoint> tunnel_end(const BmscOptions& bmsc, const BearerResponse& response) {
  if (!response.port || *response.port == 0) return std::nullopt;
  std::optional<Endpoint> best;
  for (const IpAddress& address : response.addresses) {
    if (!address.is_unicast()) continue;
    if (!best || address.is_v4() == bmsc.endpoint.ip.is_v4()) best = {address, *response.port};
  }
  return best;
}

}  // namespace tocsin::control::mb2c
