#include "engine/wire/stun.h"

#include <openssl/crypto.h>
#include <openssl/hmac.h>
#include <zlib.h>

#include <algorithm>

namespace tocsin::wire {
namespace {

constexpr std::size_t kHeaderSize = 20;
constexpr std::size_t kMaxSize = 1280;
constexpr std::size_t kDigestSize = 20;
constexpr std::uint32_t kMagicCookie = 0x2112a442;
constexpr std::uint16_t kBindingSuccess = 0x0101;

enum Attribute : std::uint16_t {
  kUsername = 0x0006,
  kMessageIntegrity = 0x0008,
  kXorMappedAddress = 0x0020,
  kPriority = 0x0024,
  kUseCandidate = 0x0025,
  kFingerprint = 0x8028,
};

std::uint32_t fingerprint(Bytes before) {
  return static_cast<std::uint32_t>(crc32_z(0, before.data(), before.size())) ^ 0x5354554e;
}

// The digest covers what precedes the attribute, with the length as if the attribute came last.
std::optional<std::array<std::uint8_t, kDigestSize>> integrity(Bytes before,
                                                               std::string_view password) {
  std::array<std::uint8_t, kMaxSize> covered;
  std::ranges::copy(before, covered.begin());
  store16(&covered[2], before.size() - kHeaderSize + 4 + kDigestSize);
  std::array<std::uint8_t, kDigestSize> digest{};
  if (HMAC(EVP_sha1(), password.data(), static_cast<int>(password.size()), covered.data(),
           before.size(), digest.data(), nullptr) == nullptr) {
    return std::nullopt;
  }
  return digest;
}

}  // namespace

bool StunMessage::is_authentic(std::string_view password) const {
  if (integrity_offset == 0 || password.empty()) return false;
  const auto expected = integrity(bytes.first(integrity_offset), password);
  return expected &&
         CRYPTO_memcmp(expected->data(), &bytes[integrity_offset + 4], kDigestSize) == 0;
}

std::optional<StunMessage> parse_stun(Bytes packet) {
  if (packet.size() < kHeaderSize || packet.size() > kMaxSize || packet.size() % 4 != 0 ||
      load16(&packet[2]) != packet.size() - kHeaderSize || load32(&packet[4]) != kMagicCookie) {
    return std::nullopt;
  }
  StunMessage message{.type = StunMessage::Type{load16(packet.data())}, .bytes = packet};
  for (std::size_t at = kHeaderSize; at < packet.size();) {
    const std::uint16_t type = load16(&packet[at]);
    const std::size_t size = load16(&packet[at + 2]);
    if (size > packet.size() - at - 4) return std::nullopt;
    const Bytes value = packet.subspan(at + 4, size);
    if (type == kFingerprint) {
      if (size != 4 || load32(value.data()) != fingerprint(packet.first(at))) return std::nullopt;
    } else if (message.integrity_offset == 0) {  // what follows it is not authenticated
      if (type == kUsername) message.username = as_text(value);
      if (type == kPriority && size == 4) message.priority = load32(value.data());
      if (type == kUseCandidate) message.use_candidate = true;
      if (type == kMessageIntegrity && size == kDigestSize) message.integrity_offset = at;
    }
    at += 4 + padded_to_word(size);
  }
  return message;
}

BindingResponse::BindingResponse(const StunMessage& request, const Endpoint& source,
                                 std::string_view password)
    : size_(kHeaderSize) {
  std::copy_n(request.bytes.begin(), kHeaderSize, buffer_.begin());
  store16(buffer_.data(), kBindingSuccess);

  // The address is masked with the cookie and the transaction id, which lie side by side.
  const Bytes ip = source.ip.octets();
  const MutableBytes mapped = append(kXorMappedAddress, 4 + ip.size());
  mapped[1] = source.ip.is_v4() ? 1 : 2;
  store16(&mapped[2], source.port ^ (kMagicCookie >> 16));
  for (std::size_t i = 0; i < ip.size(); ++i) mapped[4 + i] = ip[i] ^ buffer_[4 + i];

  if (const auto digest = integrity(bytes(), password)) {
    std::ranges::copy(*digest, append(kMessageIntegrity, kDigestSize).begin());
  }
  const Bytes before = bytes();
  const MutableBytes checksum = append(kFingerprint, 4);
  store32(checksum.data(), fingerprint(before));
}

MutableBytes BindingResponse::append(std::uint16_t type, std::size_t size) {
  store16(&buffer_[size_], type);
  store16(&buffer_[size_ + 2], size);
  size_ += 4 + size;
  store16(&buffer_[2], size_ - kHeaderSize);
  return MutableBytes(buffer_).subspan(size_ - size, size);
}

}  // namespace tocsin::wire
