#include "engine/api/specs.h"

#include <absl/strings/str_cat.h>

#include <charconv>

namespace tocsin::engine {

std::string ice_ufrag(SessionId session, Stream stream, std::uint32_t generation) {
  return absl::StrCat(raw(stream), std::string(generation % 8, '0'),
                      absl::Hex(raw(session), absl::kZeroPad8));
}

std::optional<std::pair<SessionId, Stream>> parse_ice_ufrag(std::string_view ufrag) {
  if (ufrag.empty() || ufrag[0] < '0' || ufrag[0] > '0' + raw(Stream::kControl))
    return std::nullopt;
  std::uint64_t session = 0;
  const char* end = ufrag.data() + ufrag.size();
  const auto result = std::from_chars(ufrag.data() + 1, end, session, 16);
  if (result.ec != std::errc() || result.ptr != end) return std::nullopt;
  return std::pair{SessionId{session}, static_cast<Stream>(ufrag[0] - '0')};
}

}  // namespace tocsin::engine
