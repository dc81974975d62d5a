#include "drivers/dpdk/reassembler.h"

#include <rte_mbuf.h>

namespace tocsin::drivers::dpdk {
namespace {

constexpr std::uint32_t kEntriesPerBucket = 8;
constexpr Duration kSweepInterval = std::chrono::milliseconds(50);

// The table only compares times, so any unit serves.
std::uint64_t ticks(Time time) { return time.time_since_epoch().count(); }

}  // namespace

Reassembler::Reassembler(const Interface& interface)
    : interface_(interface),
      table_(rte_ip_frag_table_create(kMaxDatagrams / kEntriesPerBucket, kEntriesPerBucket,
                                      kMaxDatagrams, kMaxAge.count(), SOCKET_ID_ANY),
             rte_ip_frag_table_destroy) {}

std::optional<Frame> Reassembler::add(Time now, rte_mbuf* buffer, const Fragment& fragment,
                                      MutableBytes space, Counters& counters) {
  // The library reads and strips the headers in the first segment.
  if (buffer->data_len < fragment.link_header_size + fragment.ip_header_size) {
    rte_pktmbuf_free(buffer);
    return Counter::kFragment;
  }
  std::array<std::uint8_t, 32> addresses;
  std::ranges::copy(fragment.addresses, addresses.begin());
  buffer->tx_offload =
      rte_mbuf_tx_offload(fragment.link_header_size, fragment.ip_header_size, 0, 0, 0, 0, 0);
  auto* ip = static_cast<std::uint8_t*>(buffer->buf_addr) + buffer->data_off + buffer->l2_len;
  std::unique_lock lock(mutex_);
  rte_mbuf* whole =
      fragment.is_v4()
          ? rte_ipv4_frag_reassemble_packet(table_.get(), &discarded_, buffer, ticks(now),
                                            reinterpret_cast<rte_ipv4_hdr*>(ip))
          : rte_ipv6_frag_reassemble_packet(
                table_.get(), &discarded_, buffer, ticks(now), reinterpret_cast<rte_ipv6_hdr*>(ip),
                reinterpret_cast<rte_ipv6_fragment_ext*>(ip + wire::kIpv6HeaderSize));
  free_discarded(counters);
  lock.unlock();
  if (whole == nullptr) return std::nullopt;

  // The result is a chain. IPv6's fragment header is gone from it, though l3_len still counts it.
  const auto offset = static_cast<std::uint32_t>(
      whole->l2_len + (fragment.is_v4() ? std::size_t{whole->l3_len} : wire::kIpv6HeaderSize));
  const std::uint32_t size = whole->pkt_len - offset;
  const void* udp =
      size <= space.size() ? rte_pktmbuf_read(whole, offset, size, space.data()) : nullptr;
  if (udp != nullptr && udp != space.data()) std::memcpy(space.data(), udp, size);
  rte_pktmbuf_free(whole);
  if (udp == nullptr) return Counter::kOversized;
  counters.add(Counter::kDatagramsReassembled);
  return parse_udp(interface_, {addresses.data(), fragment.addresses.size()}, space.first(size));
}

void Reassembler::expire(Time now, Counters& counters) {
  if (now < next_sweep_) return;
  next_sweep_ = now + kSweepInterval;
  const std::lock_guard lock(mutex_);
  rte_ip_frag_table_del_expired_entries(table_.get(), &discarded_, ticks(now));
  free_discarded(counters);
}

void Reassembler::free_discarded(Counters& counters) {
  counters.add(Counter::kFragment, discarded_.cnt);
  rte_ip_frag_free_death_row(&discarded_, 0);
}

}  // namespace tocsin::drivers::dpdk
