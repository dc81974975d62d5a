// The Internet checksum (RFC 1071) in parts, so that a payload is summed once for all its copies.
// Sums are of words as they lie in memory: a finished one is stored without swapping its bytes.
#pragma once

#include <bit>
#include <cstring>

#include "engine/wire/bytes.h"

namespace tocsin::wire {

// Adds the carries of a wide sum back in, down to 16 bits.
inline std::uint16_t fold(std::uint64_t sum) {
  const auto low = static_cast<std::uint32_t>(sum);
  std::uint32_t half = low + static_cast<std::uint32_t>(sum >> 32);
  half += half < low ? 1 : 0;
  return static_cast<std::uint16_t>((half + std::rotl(half, 16)) >> 16);
}

// Returns the ones' complement sum of bytes that start at an even offset of their packet.
inline std::uint16_t sum(Bytes bytes) {
  std::uint64_t total = 0;
  std::size_t at = 0;
  for (; at + 8 <= bytes.size(); at += 8) {
    std::uint64_t word;
    std::memcpy(&word, &bytes[at], 8);
    total += (word >> 32) + (word & 0xffffffff);
  }
  if (at + 4 <= bytes.size()) {
    std::uint32_t word;
    std::memcpy(&word, &bytes[at], 4);
    total += word;
    at += 4;
  }
  for (; at < bytes.size(); ++at) total += std::uint64_t{bytes[at]} << (at % 2 * 8);
  return fold(total);
}

// Returns a 16-bit number as it lies in a packet, ready to be stored or added to a sum.
constexpr std::uint16_t big_endian(std::size_t value) {
  static_assert(std::endian::native == std::endian::little);
  return __builtin_bswap16(static_cast<std::uint16_t>(value));
}

inline std::uint16_t finish_checksum(std::uint64_t sum) {
  return static_cast<std::uint16_t>(~fold(sum));
}

// In UDP, zero means "no checksum", so it is sent as its other representation (RFC 768).
inline std::uint16_t finish_udp_checksum(std::uint64_t sum) {
  const std::uint16_t checksum = finish_checksum(sum);
  return checksum == 0 ? 0xffff : checksum;
}

}  // namespace tocsin::wire
