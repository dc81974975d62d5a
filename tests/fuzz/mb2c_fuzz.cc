// The octet-string AVPs of MB2-C: whatever decodes must encode to something that decodes the same.
#include <cstdlib>

#include "control/adapters/mb2c/octets.h"

namespace {

template <typename Decode, typename Encode>
void round_trip(tocsin::Bytes input, Decode decode, Encode encode) {
  const auto value = decode(input);
  if (value && decode(encode(*value)) != value) std::abort();
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace tocsin::control::mb2c;
  const tocsin::Bytes input(data, size);
  round_trip(input, decode_service_areas, encode_service_areas);
  round_trip(input, decode_lifetime, encode_lifetime);
  round_trip(input, decode_flow, encode_flow);
  round_trip(input, decode_address, encode_address);
  round_trip(input, tocsin::Tmgi::from_octets,
             [](const tocsin::Tmgi& tmgi) { return tmgi.octets; });
  return 0;
}
