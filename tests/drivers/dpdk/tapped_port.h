// Puts a test on the wire of a running net_null port: it sees each frame that the driver sends, and
// gives it any frame, in any chain of buffers.
#pragma once

#include <rte_ethdev.h>

#include <atomic>
#include <deque>
#include <mutex>

#include "drivers/ip/interface.h"
#include "tests/support/scenario.h"

namespace tocsin::test {

struct Injection {
  Datagram frame;
  std::size_t segment_size = RTE_MBUF_DEFAULT_DATAROOM;
  std::optional<std::uint16_t> stripped_tag;
  std::uint64_t flags = 0;
};

// Must outlive the port's worker. What it is sent as a FrameSink, the driver receives.
class TappedPort final : public drivers::FrameSink {
 public:
  static constexpr const char* kDevice = "net_null0,no-rx=1";

  void attach();
  // Before the port closes: DPDK would leave the taps to the next device with its number.
  void detach();
  drivers::Mac mac() const;

  void inject(Injection injection);
  void send(Bytes frame) override { inject({{frame.begin(), frame.end()}}); }
  std::vector<Datagram> sent() const;
  // How often the driver has asked for frames.
  std::uint64_t polls() const { return polls_; }
  // While it is jammed, the device takes no frame.
  void jam(bool jammed);

 private:
  std::uint16_t receive(std::span<rte_mbuf*> buffers);
  std::uint16_t transmit(std::span<rte_mbuf*> buffers);

  std::uint16_t port_ = 0;
  rte_mempool* pool_ = nullptr;
  const rte_eth_rxtx_callback* receive_tap_ = nullptr;
  const rte_eth_rxtx_callback* transmit_tap_ = nullptr;
  mutable std::mutex mutex_;
  std::deque<Injection> waiting_;
  std::vector<Datagram> sent_;
  std::atomic<std::uint64_t> polls_ = 0;
  bool jammed_ = false;
};

// A buffer lost shows as a pool that is not full, and one freed twice as one that is in it twice.
bool every_pool_is_full();

}  // namespace tocsin::test
