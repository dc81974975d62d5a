#include "drivers/ip/path_mtus.h"

namespace tocsin::drivers {
namespace {

constexpr Duration kPathSweepInterval = std::chrono::seconds(10);

}  // namespace

void PathMtus::open(const IpAddress& destination) {
  if (!destination.is_v4()) ++users_[destination];
}

void PathMtus::close(const IpAddress& destination) {
  const auto found = users_.find(destination);
  if (found == users_.end() || --found->second != 0) return;
  users_.erase(found);
  narrow_.erase(destination);
}

bool PathMtus::learn(Time now, const PacketTooBig& report) {
  if (!users_.contains(report.destination) || report.mtu >= of(report.destination)) return false;
  narrow_[report.destination] = {report.mtu, now + kLifetime};
  smallest_ = std::min(smallest_, report.mtu);
  next_sweep_ = std::min(next_sweep_, now + kPathSweepInterval);
  return true;
}

std::uint16_t PathMtus::of(const IpAddress& destination) const {
  const auto found = narrow_.find(destination);
  return found == narrow_.end() ? link_mtu_ : found->second.mtu;
}

void PathMtus::sweep(Time now) {
  absl::erase_if(narrow_, [now](const auto& entry) { return entry.second.until <= now; });
  smallest_ = link_mtu_;
  for (const auto& [destination, narrow] : narrow_) smallest_ = std::min(smallest_, narrow.mtu);
  next_sweep_ = narrow_.empty() ? kNever : now + kPathSweepInterval;
}

}  // namespace tocsin::drivers
