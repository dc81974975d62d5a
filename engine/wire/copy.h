// Copies packet bytes. GCC 12's std::ranges::copy takes const bytes one at a time, which on the
// packet path costs more than all else together.
#pragma once

#include <cstring>

#include "engine/wire/bytes.h"

namespace tocsin::wire {

// Returns the end of the copy.
inline std::uint8_t* copy(Bytes from, std::uint8_t* to) {
  if (!from.empty()) std::memcpy(to, from.data(), from.size());
  return to + from.size();
}

}  // namespace tocsin::wire
