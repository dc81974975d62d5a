// The framing that all media plane control protocols share: an RTCP APP packet whose data is a
// list of fields (TS 24.380 8.1, TS 24.581 9.1).
#pragma once

#include <array>
#include <optional>

#include "engine/base/ids.h"
#include "engine/wire/bytes.h"

namespace tocsin::wire {

inline constexpr std::uint8_t kRtcpApp = 204;
inline constexpr std::size_t kAppHeaderSize = 12;
inline constexpr std::uint8_t kAckRequested = 0x10;  // a bit of the subtype
// A field's length is one octet, and the session identity spends one of those on its type.
inline constexpr std::size_t kMaxIdentitySize = 254;

struct AppPacket {
  std::string_view name;
  std::uint8_t subtype = 0;  // without the acknowledgement bit
  bool ack_requested = false;
  Ssrc ssrc{};
  Bytes fields;

  // Returns the first field with this ID. A field that is cut short ends the search (8.1.4).
  std::optional<Bytes> field(std::uint8_t id) const;
  // These three read the start of a field, and treat a field that is too short as absent.
  std::optional<std::uint8_t> octet(std::uint8_t id) const;
  std::optional<std::uint16_t> number(std::uint8_t id) const;
  std::optional<Ssrc> ssrc_field(std::uint8_t id) const;
  std::string_view text(std::uint8_t id) const { return as_text(field(id).value_or(Bytes{})); }
};

// Takes the first RTCP packet of any type off a datagram. Returns nothing if its header or its
// length is wrong.
std::optional<Bytes> take_rtcp_packet(Bytes& datagram);
// Reads one whole RTCP packet, if it is APP.
std::optional<AppPacket> parse_app_packet(Bytes packet);

// Builds a message in place.
class AppMessage {
 public:
  static constexpr std::size_t kMaxSize = 1280;

  AppMessage(std::string_view name, std::uint8_t subtype, bool ack_requested = false);

  // Appends a field. A value longer than 255 octets, or one that would overflow the message, is
  // left out.
  AppMessage& add(std::uint8_t id, Bytes value);
  AppMessage& add_text(std::uint8_t id, std::string_view text) { return add(id, as_bytes(text)); }
  AppMessage& add_number(std::uint8_t id, std::uint16_t number);
  AppMessage& add_octets(std::uint8_t id, std::uint8_t first, std::uint8_t second = 0);
  AppMessage& add_ssrc(std::uint8_t id, Ssrc ssrc);

  AppMessage& set_ssrc(Ssrc ssrc);
  Bytes bytes() const { return {buffer_.data(), size_}; }

 private:
  std::array<std::uint8_t, kMaxSize> buffer_;
  std::size_t size_ = kAppHeaderSize;
};

}  // namespace tocsin::wire
