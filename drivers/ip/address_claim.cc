#include "drivers/ip/address_claim.h"

#include "drivers/ip/host_messages.h"

namespace tocsin::drivers {

std::optional<AddressClaim::Rival> AddressClaim::take_rival() {
  const Rival rival = rival_.exchange({});
  return rival.heard ? std::optional(rival) : std::nullopt;
}

void AddressClaim::step(Time now, bool link_up, const Interface& interface, FrameSink& sink) {
  if (contested_.exchange(false)) {
    state_ = State::kDuplicate;
    probes_ = 0;
    // Two servers that began together must not go on probing together.
    next_probe_ = now + kRetryInterval + std::chrono::milliseconds(interface.mac.back());
  }
  if (!link_up) probes_ = 0;
  if (!link_up || now < next_probe_) return;
  if (probes_++ == kProbes) {
    state_ = State::kOwned;
    return;
  }
  probe_for_duplicates(interface, sink);
  next_probe_ = now + kProbeInterval;
}

}  // namespace tocsin::drivers
