// Which RTP payload type number a stream uses for each codec.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

namespace tocsin::engine {

// The same on every stream that can decode the same bytes.
enum class CodecId : std::uint32_t {};

class PayloadMap {
 public:
  static constexpr std::size_t kMaxFormats = 12;

  // Formats beyond kMaxFormats are left out.
  void add(std::uint8_t payload_type, CodecId codec) {
    if (size_ == kMaxFormats) return;
    types_[size_] = payload_type;
    codecs_[size_++] = codec;
  }

  std::optional<CodecId> codec_of(std::uint8_t payload_type) const {
    for (std::size_t i = 0; i < size_; ++i) {
      if (types_[i] == payload_type) return codecs_[i];
    }
    return std::nullopt;
  }

  // The number under which this stream must get a packet that its sender numbered `sent` and
  // meant as `codec`; nothing if the receiver could only misread it. A number that the sender
  // never negotiated passes unchanged unless it means something here (RFC 3550 5.1).
  std::optional<std::uint8_t> translate(std::uint8_t sent, std::optional<CodecId> codec) const {
    if (codec_of(sent) == codec) return sent;
    for (std::size_t i = 0; i < size_; ++i) {
      if (codecs_[i] == codec) return types_[i];
    }
    return std::nullopt;
  }

  bool empty() const { return size_ == 0; }
  bool operator==(const PayloadMap&) const = default;

 private:
  std::uint8_t size_ = 0;
  std::array<std::uint8_t, kMaxFormats> types_{};
  std::array<CodecId, kMaxFormats> codecs_{};
};

}  // namespace tocsin::engine
