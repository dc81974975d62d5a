#include "control/adapters/mb2c/octets.h"

#include <algorithm>

#include "engine/base/ids.h"

namespace tocsin::control::mb2c {
namespace {

constexpr std::uint32_t kSecondsInDay = 86400;
constexpr std::uint32_t kMostDays = 18;
constexpr int kDayBits = 7;
constexpr std::uint16_t kIpv4Family = 1;
constexpr std::uint16_t kIpv6Family = 2;

}  // namespace

Octets encode_service_areas(const std::vector<std::uint16_t>& areas) {
  Octets octets(1 + 2 * areas.size());
  octets[0] = static_cast<std::uint8_t>(areas.size() - 1);
  for (std::size_t i = 0; i < areas.size(); ++i) wire::store16(&octets[1 + 2 * i], areas[i]);
  return octets;
}

std::optional<std::vector<std::uint16_t>> decode_service_areas(Bytes octets) {
  if (octets.empty()) return std::nullopt;
  std::vector<std::uint16_t> areas(octets[0] + 1);
  if (octets.size() != 1 + 2 * areas.size()) return std::nullopt;
  for (std::size_t i = 0; i < areas.size(); ++i) areas[i] = wire::load16(&octets[1 + 2 * i]);
  return areas;
}

Octets encode_lifetime(Lifetime lifetime) {
  const auto total = static_cast<std::uint32_t>(lifetime.count());
  const std::uint32_t days = std::min(total / kSecondsInDay, kMostDays);
  const std::uint32_t packed = (total - days * kSecondsInDay) << kDayBits | days;
  Octets octets(3);
  octets[0] = static_cast<std::uint8_t>(packed >> 16);
  wire::store16(&octets[1], packed);
  return octets;
}

std::optional<Lifetime> decode_lifetime(Bytes octets) {
  if (octets.size() != 3) return std::nullopt;
  const std::uint32_t packed = std::uint32_t{octets[0]} << 16 | wire::load16(&octets[1]);
  const std::uint32_t seconds = packed >> kDayBits;
  const std::uint32_t days = packed & ((1U << kDayBits) - 1);
  if (seconds > kSecondsInDay || days > kMostDays) return std::nullopt;
  return Lifetime(days * kSecondsInDay + seconds);
}

Octets encode_flow(FlowId flow) {
  Octets octets(2);
  wire::store16(octets.data(), raw(flow));
  return octets;
}

std::optional<FlowId> decode_flow(Bytes octets) {
  if (octets.size() != 2) return std::nullopt;
  return FlowId{wire::load16(octets.data())};
}

Octets encode_address(const IpAddress& address) {
  Octets octets(2 + address.octets().size());
  wire::store16(octets.data(), address.is_v4() ? kIpv4Family : kIpv6Family);
  std::ranges::copy(address.octets(), octets.begin() + 2);
  return octets;
}

std::optional<IpAddress> decode_address(Bytes octets) {
  const bool v4 = octets.size() == 2 + 4 && wire::load16(octets.data()) == kIpv4Family;
  const bool v6 = octets.size() == 2 + 16 && wire::load16(octets.data()) == kIpv6Family;
  if (!v4 && !v6) return std::nullopt;
  return IpAddress::from_octets(octets.subspan(2));
}

}  // namespace tocsin::control::mb2c
