// A thread that reads the port's link and statistics. It polls because many devices have no link
// interrupt, and it is no worker because some take milliseconds to answer.
#pragma once

#include <atomic>
#include <functional>
#include <thread>

#include "drivers/counters.h"
#include "drivers/dpdk/port.h"

namespace tocsin::drivers::dpdk {

class PortWatch {
 public:
  static constexpr Duration kInterval = std::chrono::milliseconds(50);

  // `on_change`, which may be empty, hears of a link that is down from the start too.
  PortWatch(const Port& port, std::function<void(bool up)> on_change);

  const std::atomic<bool>& link_up() const { return link_up_; }
  const Counters& counters() const { return counters_; }

 private:
  void run(const std::stop_token& stop);
  void read_link();
  void read_statistics();

  const Port& port_;
  std::function<void(bool up)> on_change_;
  Counters counters_;
  std::atomic<bool> link_up_;
  std::jthread thread_;
};

}  // namespace tocsin::drivers::dpdk
