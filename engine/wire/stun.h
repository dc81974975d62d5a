// The STUN of an ICE-lite agent (RFC 8489, RFC 8445 7.3): read a connectivity check, verify it
// with a short-term password, and answer it.
#pragma once

#include <array>
#include <optional>

#include "engine/wire/address.h"

namespace tocsin::wire {

struct StunMessage {
  enum class Type : std::uint16_t { kBindingRequest = 0x0001, kBindingIndication = 0x0011 };

  Type type{};
  Bytes bytes;
  std::string_view username;
  std::uint32_t priority = 0;
  bool use_candidate = false;
  std::size_t integrity_offset = 0;  // of MESSAGE-INTEGRITY; zero without one

  bool is_authentic(std::string_view password) const;
};

// Returns nothing if the framing or the fingerprint is wrong.
std::optional<StunMessage> parse_stun(Bytes packet);

// A Binding success response that tells the client the address that its check came from.
class BindingResponse {
 public:
  BindingResponse(const StunMessage& request, const Endpoint& source, std::string_view password);

  Bytes bytes() const { return {buffer_.data(), size_}; }

 private:
  // Appends an attribute, counts it in the header, and returns its value to be filled in.
  MutableBytes append(std::uint16_t type, std::size_t size);

  std::array<std::uint8_t, 76> buffer_{};
  std::size_t size_ = 0;
};

}  // namespace tocsin::wire
