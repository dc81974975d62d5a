#include "tests/drivers/dpdk/tapped_port.h"

#include <algorithm>
#include <stdexcept>

namespace tocsin::test {

void TappedPort::attach() {
  if (rte_eth_dev_get_port_by_name("net_null0", &port_) != 0) throw std::runtime_error("no port");
  pool_ = rte_mempool_lookup(("tocsin-" + std::to_string(port_) + "-0").c_str());
  receive_tap_ = rte_eth_add_rx_callback(
      port_, 0,
      [](std::uint16_t, std::uint16_t, rte_mbuf** buffers, std::uint16_t, std::uint16_t room,
         void* self) {
        return static_cast<TappedPort*>(self)->receive({buffers, room});
      },
      this);
  transmit_tap_ = rte_eth_add_tx_callback(
      port_, 0,
      [](std::uint16_t, std::uint16_t, rte_mbuf** buffers, std::uint16_t count, void* self) {
        return static_cast<TappedPort*>(self)->transmit({buffers, count});
      },
      this);
}

void TappedPort::detach() {
  if (pool_ == nullptr) return;
  rte_eth_remove_rx_callback(port_, 0, receive_tap_);
  rte_eth_remove_tx_callback(port_, 0, transmit_tap_);
}

drivers::Mac TappedPort::mac() const {
  rte_ether_addr address{};
  rte_eth_macaddr_get(port_, &address);
  return std::to_array(address.addr_bytes);
}

void TappedPort::inject(Injection injection) {
  const std::lock_guard lock(mutex_);
  waiting_.push_back(std::move(injection));
}

std::vector<Datagram> TappedPort::sent() const {
  const std::lock_guard lock(mutex_);
  return sent_;
}

void TappedPort::jam(bool jammed) {
  const std::lock_guard lock(mutex_);
  jammed_ = jammed;
}

std::uint16_t TappedPort::receive(std::span<rte_mbuf*> buffers) {
  const std::lock_guard lock(mutex_);
  ++polls_;
  std::uint16_t count = 0;
  for (; count < buffers.size() && !waiting_.empty(); waiting_.pop_front()) {
    const Injection& injection = waiting_.front();
    rte_mbuf* head = nullptr;
    Bytes left = injection.frame;
    do {
      const auto size = static_cast<std::uint16_t>(std::min(left.size(), injection.segment_size));
      rte_mbuf* segment = rte_pktmbuf_alloc(pool_);
      if (segment == nullptr) throw std::runtime_error("the pool has run dry");
      std::ranges::copy(left.first(size), rte_pktmbuf_append(segment, size));
      left = left.subspan(size);
      if (head != nullptr) rte_pktmbuf_chain(head, segment);
      if (head == nullptr) head = segment;
    } while (!left.empty());
    head->ol_flags = injection.flags;
    if (injection.stripped_tag) {
      head->ol_flags |= RTE_MBUF_F_RX_VLAN | RTE_MBUF_F_RX_VLAN_STRIPPED;
      head->vlan_tci = *injection.stripped_tag;
    }
    buffers[count++] = head;
  }
  return count;
}

std::uint16_t TappedPort::transmit(std::span<rte_mbuf*> buffers) {
  const std::lock_guard lock(mutex_);
  if (jammed_) return 0;
  for (const rte_mbuf* buffer : buffers) {
    // What a device that releases buffers the fast way takes for granted.
    if (buffer->pool != pool_ || buffer->nb_segs != 1 || buffer->next != nullptr ||
        !RTE_MBUF_DIRECT(buffer) || rte_mbuf_refcnt_read(buffer) != 1) {
      throw std::runtime_error("a shared, chained or foreign buffer was sent");
    }
    const auto* frame = static_cast<const std::uint8_t*>(buffer->buf_addr) + buffer->data_off;
    sent_.emplace_back(frame, frame + buffer->data_len);
  }
  return static_cast<std::uint16_t>(buffers.size());
}

bool every_pool_is_full() {
  bool full = true;
  rte_mempool_walk(
      [](rte_mempool* pool, void* all_full) {
        // Not rte_mempool_full, which hides a surplus.
        unsigned count = rte_mempool_get_ops(pool->ops_index)->get_count(pool);
        for (unsigned core = 0; pool->cache_size != 0 && core < RTE_MAX_LCORE; ++core) {
          count += pool->local_cache[core].len;
        }
        *static_cast<bool*>(all_full) &= count == pool->size;
      },
      &full);
  return full;
}

}  // namespace tocsin::test
