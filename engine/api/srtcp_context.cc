#include "engine/api/srtcp_context.h"

#include <algorithm>

namespace tocsin::engine {

std::optional<std::uint32_t> SrtcpContext::take_index() {
  std::uint32_t index = next_.load();
  do {
    if (index >= limit_.load()) return std::nullopt;
  } while (!next_.compare_exchange_weak(index, index + 1));
  return index;
}

void SrtcpContext::restore_received(Ssrc sender, std::uint32_t index) {
  windows_.push_back({sender, index, ~std::uint64_t{0}});
}

bool SrtcpContext::accept(Ssrc sender, std::uint32_t index) {
  const auto found = std::ranges::find(windows_, sender, &Window::sender);
  if (found == windows_.end()) {
    if (windows_.size() >= kMaxSenders) windows_.erase(windows_.begin());
    windows_.push_back({sender, index, 1});
    return true;
  }
  if (index > found->highest) {
    const std::uint32_t ahead = index - found->highest;
    found->seen = (ahead < 64 ? found->seen << ahead : 0) | 1;
    found->highest = index;
  } else {
    const std::uint32_t behind = found->highest - index;
    if (behind >= 64 || (found->seen >> behind & 1) != 0) return false;
    found->seen |= std::uint64_t{1} << behind;
  }
  std::rotate(found, found + 1, windows_.end());
  return true;
}

}  // namespace tocsin::engine
