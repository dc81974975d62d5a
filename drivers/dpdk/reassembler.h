// Puts the fragments of UDP datagrams together, in bounded room and time. The workers of a port
// share one, since a device may give a datagram's fragments to different queues. Only a fragment
// takes its lock.
#pragma once

#include <rte_ip_frag.h>

#include <memory>
#include <mutex>

#include "drivers/ip/frame.h"

namespace tocsin::drivers::dpdk {

class Reassembler {
 public:
  // Each may have up to RTE_LIBRTE_IP_FRAG_MAX_FRAG fragments.
  static constexpr std::uint32_t kMaxDatagrams = 128;
  static constexpr Duration kMaxAge = std::chrono::milliseconds(500);

  explicit Reassembler(const Interface& interface);
  // False if DPDK had no memory for it.
  bool is_usable() const { return table_ != nullptr; }

  // For any worker. Takes over the buffer. A datagram that it completes is put in `space`, which
  // the fragment may point into, and which has room for kMaxFrameSize bytes.
  std::optional<Frame> add(Time now, rte_mbuf* buffer, const Fragment& fragment, MutableBytes space,
                           Counters& counters);
  // For the first worker.
  void expire(Time now, Counters& counters);

 private:
  void free_discarded(Counters& counters);

  const Interface& interface_;
  std::mutex mutex_;
  std::unique_ptr<rte_ip_frag_tbl, decltype(&rte_ip_frag_table_destroy)> table_;
  rte_ip_frag_death_row discarded_{};
  Time next_sweep_{};
};

}  // namespace tocsin::drivers::dpdk
