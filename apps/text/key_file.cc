#include "apps/text/key_file.h"

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>

#include "apps/text/text_file.h"
#include "control/base/errors.h"

namespace tocsin::text {

absl::StatusOr<v1::SrtcpKey> read_key_file(const std::string& path) {
  TRY_VALUE(digits, read_text(path));
  std::erase_if(digits, absl::ascii_isspace);
  if ((digits.size() != 56 && digits.size() != 64) ||
      !std::ranges::all_of(digits, absl::ascii_isxdigit))
    return control::invalid(
        "a key file has hexadecimal digits: 32 of key, 24 of salt, and optionally 8 of MKI");
  v1::SrtcpKey key;
  key.set_master_key(absl::HexStringToBytes(digits.substr(0, 32)));
  key.set_master_salt(absl::HexStringToBytes(digits.substr(32, 24)));
  if (digits.size() == 64)
    key.set_mki(static_cast<std::uint32_t>(std::stoul(digits.substr(56), nullptr, 16)));
  return key;
}

}  // namespace tocsin::text
