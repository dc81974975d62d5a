#include "engine/api/recording.h"

#include <utility>

#include "engine/wire/checksum.h"

namespace tocsin::engine {
namespace {

constexpr std::uint32_t kSectionHeaderBlock = 0x0a0d0d0a;
constexpr std::uint32_t kByteOrderMagic = 0x1a2b3c4d;
constexpr std::uint32_t kInterfaceBlock = 1;
constexpr std::uint32_t kPacketBlock = 6;
constexpr std::uint32_t kRawIpLink = 101;

// Big-endian, so a word also serves for two 16-bit fields.
std::uint8_t* store_words(std::uint8_t* at, std::initializer_list<std::uint32_t> words) {
  for (const std::uint32_t word : words) wire::store32(std::exchange(at, at + 4), word);
  return at;
}

}  // namespace

Recording::Recording(std::size_t capacity, Duration epoch)
    : buffer_(std::make_unique_for_overwrite<std::uint8_t[]>(capacity)),
      capacity_(capacity),
      epoch_(epoch) {
  std::uint8_t* at =
      store_words(buffer_.get(), {kSectionHeaderBlock, 28, kByteOrderMagic, 1 << 16, ~0U, ~0U, 28});
  size_ = store_words(at, {kInterfaceBlock, 20, kRawIpLink << 16, 0, 20}) - buffer_.get();
}

void Recording::add(Time now, const wire::UdpFlow& flow, std::uint8_t dscp, Bytes payload) {
  const std::size_t used = size_.load(std::memory_order_relaxed);
  const auto length = static_cast<std::uint32_t>(flow.header_size() + payload.size());
  const std::uint32_t padded = (length + 3) & ~3U;
  const std::uint32_t block = padded + 32;
  if (full() || used + block > capacity_) return full_.store(true, std::memory_order_relaxed);
  const auto time =
      static_cast<std::uint64_t>((now.time_since_epoch() + epoch_) / std::chrono::microseconds(1));
  std::uint8_t* at =
      store_words(&buffer_[used], {kPacketBlock, block, 0, static_cast<std::uint32_t>(time >> 32),
                                   static_cast<std::uint32_t>(time), length, length});
  store_words(at + padded - 4, {0, block});
  wire::write_ip_udp_header(flow, dscp, payload.size(), wire::sum(payload), at);
  std::memcpy(at + flow.header_size(), payload.data(), payload.size());
  packets_.store(packets() + 1, std::memory_order_relaxed);
  size_.store(used + block, std::memory_order_release);
}

}  // namespace tocsin::engine
