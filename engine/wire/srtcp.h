// SRTCP packets under AEAD_AES_128_GCM (RFC 7714 9). The caller chooses the index and checks it
// for replay. That is why this is not libsrtp2, which cannot resume an index after a restart.
#pragma once

#include <array>
#include <memory>
#include <optional>

#include "engine/wire/bytes.h"

struct evp_cipher_ctx_st;

namespace tocsin::wire {

struct SrtcpKey {
  std::array<std::uint8_t, 16> key{};
  std::array<std::uint8_t, 12> salt{};
  std::optional<std::uint32_t> mki;
};

// Derives the session key and salt from a master key and salt (RFC 3711 4.3.2, RFC 7714 11).
SrtcpKey derive_srtcp_session_key(const SrtcpKey& master);

inline constexpr std::uint32_t kSrtcpIndexLimit = 1U << 31;
inline constexpr std::size_t kMaxSrtcpOverhead = 16 + 4 + 4;  // tag, index, MKI

// Holds no key between calls, so one serves all of a thread's sessions.
class SrtcpCipher {
 public:
  struct Opened {
    Bytes rtcp;
    std::uint32_t index = 0;
  };

  SrtcpCipher();

  // Encrypts a packet of at least 8 octets into `out`, which must have room for it and for
  // kMaxSrtcpOverhead.
  Bytes protect(const SrtcpKey& session_key, std::uint32_t index, Bytes rtcp, MutableBytes out);
  // Decrypts a packet into `out`, which must have room for it. Returns nothing if the packet is not
  // authentic.
  std::optional<Opened> unprotect(const SrtcpKey& session_key, Bytes srtcp, MutableBytes out);

 private:
  std::unique_ptr<evp_cipher_ctx_st, void (*)(evp_cipher_ctx_st*)> context_;
};

}  // namespace tocsin::wire
