// IP addresses and UDP endpoints of either family, as plain values.
#pragma once

#include <array>
#include <compare>
#include <cstring>
#include <optional>
#include <string>

#include "engine/wire/bytes.h"

namespace tocsin {

// Sixteen octets; IPv4 is held in its IPv4-mapped form, so that one key serves both families.
class IpAddress {
 public:
  IpAddress() = default;

  // Makes an address from 4 or 16 octets in network order.
  static IpAddress from_octets(Bytes octets) {
    IpAddress address;
    if (octets.size() == 4) {
      std::memcpy(address.octets_.data(), kV4Prefix.data(), kV4Prefix.size());
      std::memcpy(address.octets_.data() + kV4Prefix.size(), octets.data(), 4);
    } else {
      std::memcpy(address.octets_.data(), octets.data(), 16);
    }
    return address;
  }
  static std::optional<IpAddress> parse(std::string_view text);

  bool is_v4() const { return std::memcmp(octets_.data(), kV4Prefix.data(), 12) == 0; }
  bool is_multicast() const { return is_v4() ? octets_[12] >> 4 == 0xe : octets_[0] == 0xff; }
  bool is_unspecified() const;
  bool is_loopback() const;
  // Returns true unless the address is unspecified, multicast or the limited broadcast address.
  bool is_unicast() const;

  // Returns the 4 or 16 octets that go on the wire.
  Bytes octets() const { return Bytes(octets_).subspan(is_v4() ? 12 : 0); }
  // Returns all sixteen octets, for code that has already branched on the family.
  const std::array<std::uint8_t, 16>& mapped() const { return octets_; }
  std::string to_string() const;

  bool operator==(const IpAddress& other) const {
    return std::memcmp(octets_.data(), other.octets_.data(), 16) == 0;
  }
  auto operator<=>(const IpAddress&) const = default;

  template <typename Hash>
  friend Hash AbslHashValue(Hash hash, const IpAddress& address) {
    std::array<std::uint64_t, 2> halves;
    std::memcpy(halves.data(), address.octets_.data(), 16);
    return Hash::combine(std::move(hash), halves[0], halves[1]);
  }

 private:
  static constexpr std::array<std::uint8_t, 12> kV4Prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 255, 255};

  std::array<std::uint8_t, 16> octets_{};
};

struct Endpoint {
  IpAddress ip;
  std::uint16_t port = 0;

  // Parses text such as "192.0.2.1:5004" or "[2001:db8::1]:5004". Port 0 is refused.
  static std::optional<Endpoint> parse(std::string_view text);
  std::string to_string() const;

  bool operator==(const Endpoint&) const = default;
  auto operator<=>(const Endpoint&) const = default;

  template <typename Hash>
  friend Hash AbslHashValue(Hash hash, const Endpoint& endpoint) {
    return Hash::combine(std::move(hash), endpoint.ip, endpoint.port);
  }
};

}  // namespace tocsin
