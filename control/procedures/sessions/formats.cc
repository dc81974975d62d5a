#include "control/procedures/sessions/formats.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>

namespace tocsin::control {
namespace {

// "amr-wb/16000", with one channel left unsaid (RFC 8866 6.6).
std::string canonical_encoding(const std::string& encoding) {
  std::string canonical = absl::AsciiStrToLower(encoding);
  if (std::ranges::count(canonical, '/') == 2 && canonical.ends_with("/1")) {
    canonical.resize(canonical.size() - 2);
  }
  return canonical;
}

std::string encoding_name(const v1::MediaFormat& format) {
  return absl::AsciiStrToLower(format.encoding().substr(0, format.encoding().find('/')));
}

// The parameters that change a payload's layout (RFC 4867 8.3.1, RFC 6184 8.2.2). Zero is the
// default of each.
std::string layout_of(const v1::MediaFormat& format) {
  std::string layout;
  const std::string parameters = absl::AsciiStrToLower(format.parameters());
  for (const char* name : {"octet-align=", "crc=", "robust-sorting=", "packetization-mode="}) {
    for (const auto parameter : absl::StrSplit(parameters, absl::ByAnyChar("; "))) {
      const std::string text(parameter);
      if (text.starts_with(name) && !text.ends_with("=0")) layout += ";" + text;
    }
  }
  return layout;
}

Formats one_format(std::uint32_t payload_type, const char* encoding, const char* parameters) {
  Formats formats;
  v1::MediaFormat& format = *formats.Add();
  format.set_payload_type(payload_type);
  format.set_encoding(encoding);
  format.set_parameters(parameters);
  return formats;
}

}  // namespace

engine::CodecId codec_of(const v1::MediaFormat& format) {
  const std::string identity = canonical_encoding(format.encoding()) + layout_of(format);
  return engine::CodecId{static_cast<std::uint32_t>(std::hash<std::string>()(identity))};
}

engine::PayloadMap payload_map_of(const Formats& formats) {
  engine::PayloadMap map;
  for (const v1::MediaFormat& format : formats) {
    map.add(static_cast<std::uint8_t>(format.payload_type()), codec_of(format));
  }
  return map;
}

bool is_auxiliary(const v1::MediaFormat& format) {
  return contains(std::array{"telephone-event", "cn", "red", "rtx", "ulpfec", "flexfec"},
                  encoding_name(format));
}

bool is_named(const v1::MediaFormat& format, std::string_view name) {
  return (canonical_encoding(format.encoding()) + '/')
      .starts_with(canonical_encoding(std::string(name)) + '/');
}

const v1::MediaFormat* find_codec(const Formats& formats, engine::CodecId codec) {
  for (const v1::MediaFormat& format : formats) {
    if (codec_of(format) == codec) return &format;
  }
  return nullptr;
}

bool numbered_alike(const Formats& ours, const Formats& theirs) {
  const engine::PayloadMap their_map = payload_map_of(theirs);
  return std::all_of(ours.begin(), ours.end(), [&](const v1::MediaFormat& format) {
    const auto number = static_cast<std::uint8_t>(format.payload_type());
    const std::optional<std::uint8_t> their_number = their_map.translate(number, codec_of(format));
    return their_number ? *their_number == number : !their_map.codec_of(number);
  });
}

absl::Status check_formats(std::string_view field, const Formats& formats) {
  TRY(check_count(field, formats.size(), engine::PayloadMap::kMaxFormats));
  std::vector<std::uint32_t> numbers;
  for (const v1::MediaFormat& format : formats) {
    const std::uint32_t number = format.payload_type();
    // On a shared port, 64 to 95 could not be told from RTCP (RFC 5761 4).
    if (number > 127 || (number >= 64 && number <= 95) || contains(numbers, number)) {
      return invalid("{} cannot have the payload type {}", field, number);
    }
    numbers.push_back(number);
    TRY(check_text(field, format.encoding(), 64));
    TRY(check_text(field, format.parameters(), 1024));
    if (format.encoding().find('/') == std::string::npos || contains(format.encoding(), ' ')) {
      return invalid("{} has {}, which is not an encoding such as AMR-WB/16000", field,
                     excerpt(format.encoding()));
    }
  }
  return absl::OkStatus();
}

std::string list_of(const Formats& formats) {
  std::string list;
  for (const v1::MediaFormat& format : formats) {
    list += (list.empty() ? "" : ", ") + format.encoding() + layout_of(format);
  }
  return list.empty() ? "nothing" : list;
}

const Formats& default_audio_formats() {
  static const Formats kFormats = one_format(97, "AMR-WB/16000", "");
  return kFormats;
}

const Formats& default_video_formats() {
  static const Formats kFormats = one_format(98, "H264/90000", "packetization-mode=1");
  return kFormats;
}

}  // namespace tocsin::control
