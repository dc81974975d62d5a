#include "drivers/dpdk/port_watch.h"

#include <pthread.h>

#include <condition_variable>
#include <mutex>

namespace tocsin::drivers::dpdk {

PortWatch::PortWatch(const Port& port, std::function<void(bool up)> on_change)
    : port_(port),
      on_change_(on_change ? std::move(on_change) : [](bool) {}),
      link_up_(port.link_is_up()),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

void PortWatch::run(const std::stop_token& stop) {
  pthread_setname_np(pthread_self(), "port-watch");
  if (!link_up_) on_change_(false);
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any timer;
  while (!timer.wait_for(lock, stop, kInterval, [&] { return stop.stop_requested(); })) {
    read_link();
    read_statistics();
  }
}

void PortWatch::read_link() {
  const bool up = port_.link_is_up();
  if (up == link_up_) return;
  link_up_ = up;
  if (!up) counters_.add(Counter::kLinkLosses);
  on_change_(up);
}

void PortWatch::read_statistics() {
  const auto raise_to = [&](Counter counter, std::uint64_t total) {
    if (total > counters_[counter]) counters_.add(counter, total - counters_[counter]);
  };
  const rte_eth_stats statistics = port_.statistics();
  raise_to(Counter::kReceiveQueueFull, statistics.imissed);
  raise_to(Counter::kReceiveBuffersExhausted, statistics.rx_nombuf);
  raise_to(Counter::kReceiveErrors, statistics.ierrors);
  raise_to(Counter::kSendError, statistics.oerrors);
}

}  // namespace tocsin::drivers::dpdk
