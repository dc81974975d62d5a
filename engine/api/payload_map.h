// Which RTP payload type number a stream uses for each codec.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace tocsin::engine {

// Two formats have the same CodecId if they can decode the same bytes.
enum class CodecId : std::uint32_t {};

class PayloadMap {
 public:
  static constexpr std::size_t kMaxFormats = 12;

  // Adds a format, unless the map already has kMaxFormats.
  void add(std::uint8_t payload_type, CodecId codec) {
    if (formats_.size() < kMaxFormats) formats_.push_back({payload_type, codec});
  }

  std::optional<CodecId> codec_of(std::uint8_t payload_type) const {
    for (const Format& format : formats_) {
      if (format.type == payload_type) return format.codec;
    }
    return std::nullopt;
  }

  // Returns the payload type under which this stream must get a packet that its sender numbered
  // `sent` and meant as `codec`, or nothing if the receiver could only misread it. A number that
  // the sender never negotiated passes unchanged unless it means something here (RFC 3550 5.1).
  std::optional<std::uint8_t> translate(std::uint8_t sent, std::optional<CodecId> codec) const {
    if (codec_of(sent) == codec) return sent;
    for (const Format& format : formats_) {
      if (format.codec == codec) return format.type;
    }
    return std::nullopt;
  }

  bool empty() const { return formats_.empty(); }
  bool operator==(const PayloadMap&) const = default;

 private:
  struct Format {
    std::uint8_t type;
    CodecId codec;

    bool operator==(const Format&) const = default;
  };

  // Not an array, since every session has three maps and most of them are empty or short.
  std::vector<Format> formats_;
};

}  // namespace tocsin::engine
