// Puts the fragments of UDP datagrams together, in bounded room and time.
#pragma once

#include <absl/status/statusor.h>
#include <rte_ip_frag.h>

#include <memory>

#include "drivers/dpdk/frame.h"

namespace tocsin::drivers::dpdk {

class Reassembler {
 public:
  // Each may have up to RTE_LIBRTE_IP_FRAG_MAX_FRAG fragments.
  static constexpr std::uint32_t kMaxDatagrams = 128;
  static constexpr Duration kMaxAge = std::chrono::milliseconds(500);

  static absl::StatusOr<Reassembler> create(const Interface& interface, Counters& counters);

  // Takes over the buffer. A datagram that it completes is put in `space`, which the fragment may
  // point into, and which has room for kMaxFrameSize bytes.
  std::optional<Frame> add(Time now, rte_mbuf* buffer, const Fragment& fragment,
                           MutableBytes space);
  void expire(Time now);

 private:
  Reassembler(const Interface& interface, Counters& counters, rte_ip_frag_tbl* table)
      : interface_(interface), counters_(counters), table_(table, rte_ip_frag_table_destroy) {}

  void free_discarded();

  const Interface& interface_;
  Counters& counters_;
  std::unique_ptr<rte_ip_frag_tbl, decltype(&rte_ip_frag_table_destroy)> table_;
  rte_ip_frag_death_row discarded_{};
  Time next_sweep_{};
};

}  // namespace tocsin::drivers::dpdk
