// Makes net_null behave as the poll-mode drivers of NICs that nothing emulates do in their source.
// The linker sends the driver's calls of DPDK here.
#pragma once

#include <rte_ethdev.h>
#include <rte_timer.h>

#include <atomic>
#include <functional>
#include <mutex>
#include <optional>
#include <vector>

#include "drivers/ip/interface.h"

namespace tocsin::test {

// While one exists, it stands for every port. It must outlive them.
class FakeNic {
 public:
  enum class Kind : std::uint8_t {
    // It knows its link only by interrupt, and its watchdog is a timer of the thread that started
    // it.
    kEna,
    // An untrusted VF of i40e or ice. It agrees to all-multicast and does nothing, and its MTU
    // limits what it receives.
    kIavf,
    // It asks for resets, and has no reset function.
    kIgbVf,
    // The first port is a representor, and the second is the first's device under another name.
    kMlx5Lag,
  };

  explicit FakeNic(Kind kind);
  FakeNic(const FakeNic&) = delete;
  FakeNic& operator=(const FakeNic&) = delete;
  ~FakeNic();

  // As the interrupt thread would.
  void raise(rte_eth_event_type type);
  bool lets_in(Bytes frame) const;
  rte_eth_conf configuration() const;

  std::atomic<bool> keeps_alive = true;  // ENA's watchdog asks for a reset once this is false
  std::atomic<std::uint64_t> bad_request_ids = 0;  // ENA gives up at the first, and says nothing
  std::atomic<bool> is_deaf = false;  // a VF that has missed its reset refuses to give statistics
  // iavf closes the port before it resets it. If the rest fails, that port answers nothing.
  std::atomic<bool> fails_to_reset = false;
  std::atomic<bool> is_closed = false;
  std::atomic<bool> refuses_to_start = false;
  std::atomic<int> resets = 0;
  std::atomic<int> starts = 0;
  std::atomic<std::uint64_t> missed = 0;  // a reset clears it
  std::function<void()> during_reset;
  std::optional<drivers::Mac> mac_after_reset;

 private:
  friend struct FakeNicCalls;

  struct Callback {
    rte_eth_event_type type;
    rte_eth_dev_cb_fn function;
    void* argument;
  };

  Kind kind_;
  mutable std::mutex mutex_;
  rte_eth_conf configuration_{};
  std::vector<drivers::Mac> groups_;
  std::vector<Callback> callbacks_;
  rte_timer watchdog_{};
};

}  // namespace tocsin::test
