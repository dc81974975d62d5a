#include "tests/drivers/dpdk/fake_nic.h"

#include <algorithm>

// Declares the function that takes DPDK's place, and DPDK's own.
#define TOCSIN_WRAP(name)                                                \
  decltype(rte_eth_##name) fake_##name __asm__("__wrap_rte_eth_" #name); \
  decltype(rte_eth_##name) real_##name __asm__("__real_rte_eth_" #name)

namespace tocsin::test {

TOCSIN_WRAP(allmulticast_enable);
TOCSIN_WRAP(dev_callback_register);
TOCSIN_WRAP(dev_configure);
TOCSIN_WRAP(dev_info_get);
TOCSIN_WRAP(dev_reset);
TOCSIN_WRAP(dev_set_mc_addr_list);
TOCSIN_WRAP(dev_start);
TOCSIN_WRAP(link_get_nowait);
TOCSIN_WRAP(macaddr_get);
TOCSIN_WRAP(stats_get);
TOCSIN_WRAP(xstats_get);
TOCSIN_WRAP(xstats_get_names);
TOCSIN_WRAP(dev_close);

namespace {

FakeNic* fake = nullptr;

}  // namespace

struct FakeNicCalls {
  using Kind = FakeNic::Kind;

  static bool is(Kind kind) { return fake != nullptr && fake->kind_ == kind; }

  static void note(const rte_eth_conf& configuration) {
    const std::lock_guard lock(fake->mutex_);
    fake->configuration_ = configuration;
    fake->groups_.clear();
  }
  static void note(const FakeNic::Callback& callback) {
    const std::lock_guard lock(fake->mutex_);
    fake->callbacks_.push_back(callback);
  }
  static void note(std::span<const rte_ether_addr> groups) {
    const std::lock_guard lock(fake->mutex_);
    for (const rte_ether_addr& group : groups)
      fake->groups_.push_back(std::to_array(group.addr_bytes));
  }

  static void arm_watchdog() {
    rte_timer_subsystem_init();
    const auto check = [](rte_timer*, void*) {
      if (!fake->keeps_alive) fake->raise(RTE_ETH_EVENT_INTR_RESET);
    };
    rte_timer_reset(&fake->watchdog_, rte_get_timer_hz() / 100, PERIODICAL, rte_lcore_id(), check,
                    nullptr);
  }
};

using Kind = FakeNic::Kind;

FakeNic::FakeNic(Kind kind) : kind_(kind) {
  rte_timer_init(&watchdog_);
  fake = this;
}

FakeNic::~FakeNic() {
  if (kind_ == Kind::kEna) rte_timer_stop_sync(&watchdog_);
  fake = nullptr;
}

void FakeNic::raise(rte_eth_event_type type) {
  const std::lock_guard lock(mutex_);
  for (const Callback& callback : callbacks_) {
    if (callback.type == type) callback.function(0, type, callback.argument, nullptr);
  }
}

bool FakeNic::lets_in(Bytes frame) const {
  const std::lock_guard lock(mutex_);
  drivers::Mac to;
  std::ranges::copy(frame.first(to.size()), to.begin());
  const bool is_group = (to[0] & 1) != 0 && to != drivers::kBroadcast;
  return (!is_group || std::ranges::count(groups_, to) != 0) &&
         frame.size() <= configuration_.rxmode.mtu + drivers::kMaxLinkHeaderSize;
}

rte_eth_conf FakeNic::configuration() const {
  const std::lock_guard lock(mutex_);
  return configuration_;
}

int fake_dev_info_get(std::uint16_t port, rte_eth_dev_info* info) {
  static constexpr std::uint32_t kInterrupts = RTE_ETH_DEV_INTR_LSC;
  static constexpr std::uint32_t kRepresentor = RTE_ETH_DEV_REPRESENTOR;
  if (fake != nullptr && fake->is_closed) return -EIO;
  const bool is_lag = FakeNicCalls::is(Kind::kMlx5Lag);
  const int result = real_dev_info_get(is_lag ? 0 : port, info);
  if (fake == nullptr || result != 0) return result;
  info->driver_name = FakeNicCalls::is(Kind::kEna) ? "net_ena" : "net_other";
  info->dev_flags = is_lag && port == 0 ? &kRepresentor : &kInterrupts;
  info->tx_offload_capa = RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_UDP_CKSUM;
  return 0;
}

int fake_dev_configure(std::uint16_t port, std::uint16_t receive_queues,
                       std::uint16_t transmit_queues, const rte_eth_conf* configuration) {
  rte_eth_conf bearable = *configuration;
  if (fake != nullptr) {
    FakeNicCalls::note(*configuration);
    bearable.intr_conf = {};
    bearable.txmode.offloads = 0;
  }
  return real_dev_configure(port, receive_queues, transmit_queues, &bearable);
}

int fake_dev_start(std::uint16_t port) {
  if (fake == nullptr) return real_dev_start(port);
  ++fake->starts;
  if (fake->refuses_to_start) return -EIO;
  if (FakeNicCalls::is(Kind::kEna)) FakeNicCalls::arm_watchdog();
  return real_dev_start(port);
}

int fake_dev_reset(std::uint16_t port) {
  if (fake == nullptr || FakeNicCalls::is(Kind::kIgbVf)) return real_dev_reset(port);
  if (fake->during_reset) fake->during_reset();
  fake->is_closed = fake->fails_to_reset.load();
  if (fake->is_closed) return -EIO;
  fake->is_deaf = false;
  fake->bad_request_ids = 0;
  fake->keeps_alive = true;
  fake->missed = 0;
  ++fake->resets;
  return rte_eth_dev_stop(port);
}

int fake_link_get_nowait(std::uint16_t port, rte_eth_link* link) {
  const int result = real_link_get_nowait(port, link);
  if (FakeNicCalls::is(Kind::kEna) && fake->configuration().intr_conf.lsc == 0) {
    link->link_status = RTE_ETH_LINK_DOWN;
  }
  return result;
}

int fake_macaddr_get(std::uint16_t port, rte_ether_addr* mac) {
  if (fake == nullptr || fake->resets == 0 || !fake->mac_after_reset)
    return real_macaddr_get(port, mac);
  std::ranges::copy(*fake->mac_after_reset, mac->addr_bytes);
  return 0;
}

int fake_stats_get(std::uint16_t port, rte_eth_stats* statistics) {
  if (fake != nullptr && fake->is_deaf) return -EIO;
  const int result = real_stats_get(port, statistics);
  if (fake != nullptr) statistics->imissed = fake->missed;
  return result;
}

int fake_dev_close(std::uint16_t port) {
  if (fake != nullptr) fake->is_closed = false;
  return real_dev_close(port);
}

int fake_xstats_get_names(std::uint16_t, rte_eth_xstat_name* names, unsigned room) {
  if (room >= 1) names[0] = {"tx_q0_bad_req_id"};
  return 1;
}

int fake_xstats_get(std::uint16_t, rte_eth_xstat* values, unsigned room) {
  if (room >= 1) values[0] = {0, fake->bad_request_ids};
  return 1;
}

int fake_allmulticast_enable(std::uint16_t port) {
  return fake != nullptr ? 0 : real_allmulticast_enable(port);
}

int fake_dev_set_mc_addr_list(std::uint16_t port, rte_ether_addr* groups, std::uint32_t count) {
  if (!FakeNicCalls::is(Kind::kIavf)) return real_dev_set_mc_addr_list(port, groups, count);
  FakeNicCalls::note(std::span<const rte_ether_addr>(groups, count));
  return 0;
}

int fake_dev_callback_register(std::uint16_t port, rte_eth_event_type type,
                               rte_eth_dev_cb_fn function, void* argument) {
  if (fake != nullptr) FakeNicCalls::note({type, function, argument});
  return real_dev_callback_register(port, type, function, argument);
}

}  // namespace tocsin::test
