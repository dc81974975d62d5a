// Who takes part in a load, and where. Each member has an IPv4 address of its own, in one run of
// addresses, so the address that a copy comes to says whose it is.
#pragma once

#include <algorithm>
#include <vector>

#include "engine/wire/address.h"

namespace tocsin::lab::load {

// An IPv4 address as a number.
using Host = std::uint32_t;

inline Host host_of(const IpAddress& address) { return wire::load32(&address.mapped()[12]); }

inline IpAddress address_of(Host host) {
  std::array<std::uint8_t, 4> octets;
  wire::store32(octets.data(), host);
  return IpAddress::from_octets(octets);
}

// Members are numbered through all groups. The first two of a group take turns to talk, and the
// last moves between unicast and a bearer.
struct Plan {
  static constexpr std::uint32_t kMaxMembers = 4'000'000;

  std::uint32_t groups = 0;
  std::uint32_t listeners = 0;    // of each group, besides its talker
  std::uint32_t emergencies = 0;  // the first so many groups are in emergency calls
  std::uint32_t stadium = 0;      // the listeners of one more group, which comes last
  std::size_t packet_size = 0;
  Host first_host = 0;
  std::uint16_t media_port = 0;
  std::uint16_t floor_port = 0;

  std::uint32_t all_groups() const { return groups + (stadium != 0 ? 1 : 0); }
  std::uint32_t listeners_of(std::uint32_t group) const {
    return group < groups ? listeners : stadium;
  }
  std::uint32_t first_of(std::uint32_t group) const { return group * (listeners + 1); }
  std::uint32_t roamer_of(std::uint32_t group) const {
    return first_of(group) + listeners_of(group);
  }
  std::uint32_t group_of(std::uint32_t member) const {
    return std::min(member / (listeners + 1), groups);
  }
  std::uint32_t members() const { return roamer_of(all_groups() - 1) + 1; }

  Endpoint media_of(std::uint32_t member) const {
    return {address_of(first_host + member), media_port};
  }
  Endpoint floor_of(std::uint32_t member) const {
    return {address_of(first_host + member), floor_port};
  }
  // The generator plays the BM-SC too, at the address after the last member's.
  Endpoint tunnel() const { return media_of(members()); }
};

// Where packets are sent.
struct Target {
  std::vector<Endpoint> media;    // group n uses the nth, going round
  std::optional<Endpoint> floor;  // absent for a relay, which has no floor control
};

}  // namespace tocsin::lab::load
