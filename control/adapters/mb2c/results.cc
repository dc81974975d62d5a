#include "control/adapters/mb2c/results.h"

#include <fmt/core.h>

#include <array>
#include <span>

namespace tocsin::control::mb2c {
namespace {

// The names start at bit 1, after the bit for success.
std::string describe(std::uint32_t mask, std::span<const char* const> names) {
  std::string text;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if ((mask >> (i + 1) & 1) == 0) continue;
    if (!text.empty()) text += ", ";
    text += names[i];
  }
  return text.empty() ? fmt::format("result {:#x}", mask) : text;
}

}  // namespace

std::string describe_allocation_result(std::uint32_t mask) {
  return describe(mask, std::array{"not authorized", "out of resources", "unknown TMGI",
                                   "too many TMGIs", "system error"});
}

std::string describe_deallocation_result(std::uint32_t mask) {
  return describe(mask, std::array{"not authorized", "unknown TMGI", "system error"});
}

std::string describe_bearer_result(std::uint32_t mask) {
  return describe(
      mask, std::array{"not authorized", "out of resources", "unknown TMGI",
                       "the TMGI has no bearer", "overlapping service area", "unknown flow",
                       "QoS not authorized", "unknown service area", "service area not authorized",
                       "bad start time", "invalid combination of AVPs", "system error"});
}

std::string describe_loss(const BearerEvent& event) {
  constexpr std::array kDiagnostics{"the TMGI expired",
                                    "no session with the gateway",
                                    "transient SGmb path failure",
                                    "lasting SGmb path failure",
                                    "user plane failure at the gateway",
                                    "permanent gateway error",
                                    "transient gateway error"};
  const char* what = (event.event & bearer_event::kTerminated) != 0
                         ? "terminated the bearer"
                         : "failed to activate the bearer";
  if (!event.diagnostic) return what;
  if (*event.diagnostic >= kDiagnostics.size()) {
    return fmt::format("{}: diagnostic {}", what, *event.diagnostic);
  }
  return fmt::format("{}: {}", what, kDiagnostics[*event.diagnostic]);
}

}  // namespace tocsin::control::mb2c
