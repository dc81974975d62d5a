#include "drivers/dpdk/port_watch.h"

#include <pthread.h>
#include <rte_timer.h>
#include <spdlog/fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <condition_variable>

#include "drivers/clock.h"
#include "drivers/dpdk/eal.h"
#include "drivers/dpdk/ethdev.h"

namespace tocsin::drivers::dpdk {

using Need = DeviceEvents::Need;

// ENA arms its watchdog on the thread that starts the port, and that thread must run its timers.
absl::StatusOr<std::unique_ptr<PortWatch>> PortWatch::start(const Options& options,
                                                            const engine::LocalAddresses& local,
                                                            WorkerIndex workers) {
  absl::Status status = start_eal(options.dpdk, megabytes_for(options.dpdk, workers));
  if (!status.ok()) return status;
  std::unique_ptr<PortWatch> self(new PortWatch(options));
  std::promise<absl::Status> report;
  std::future<absl::Status> opened = report.get_future();
  self->thread_ = std::jthread([watch = self.get(), local, workers,
                                report = std::move(report)](const std::stop_token& stop) mutable {
    pthread_setname_np(pthread_self(), "port-watch");
    const RegisteredThread registration;
    const absl::Status outcome = watch->open(local, workers);
    report.set_value(outcome);
    if (outcome.ok()) watch->watch(stop);
    watch->state_.reset();
    watch->port_.reset();
  });
  status = opened.get();
  if (!status.ok()) return status;
  return self;
}

absl::Status PortWatch::open(const engine::LocalAddresses& local, WorkerIndex workers) {
  auto port = Port::open(options_.dpdk, local, workers);
  if (!port.ok()) return port.status();
  port_ = *std::move(port);
  const std::vector<std::string> members = bond_members(options_.dpdk);
  events_.emplace(members.empty() ? std::vector{device_name(options_.dpdk.device)} : members);
  // In a cluster, etcd decides who has the addresses, and a predecessor may still be using them.
  const bool probes = options_.dpdk.detect_duplicates && options_.address == nullptr;
  state_ = std::make_unique<PortState>(
      *port_, probes ? AddressClaim::State::kTentative : AddressClaim::State::kOwned);
  if (!state_->reassembler.is_usable()) {
    return absl::ResourceExhaustedError(
        "DPDK has no memory left for reassembly; raise `sysctl vm.nr_hugepages`");
  }
  carrying_ = port_->carrying_devices();
  state_->link_up = !carrying_.empty();
  tally_.read(*port_);
  return absl::OkStatus();
}

void PortWatch::watch(const std::stop_token& stop) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any timer;
  do {
    rte_timer_manage();
    meet(events_->take(port_->devices()));
    if (retry_at_ != kNever) continue;
    read_link();
    tally_.read(*port_);
    report_rival();
    check_health();
  } while (!timer.wait_for(lock, stop, kInterval, [&] { return stop.stop_requested(); }));
}

void PortWatch::meet(Need need) {
  switch (need) {
    case Need::kNothing:
      if (now() >= retry_at_) resume(port_->reattach());
      return;
    case Need::kWait:
      suspend("is recovering from an error");
      retry_at_ = now() + kMaxRecovery;
      return;
    case Need::kResume:
      suspend("has recovered from an error");
      return resume(absl::OkStatus());
    case Need::kReset:
      suspend("has asked for a reset");
      return resume(port_->reset());
    case Need::kReattach:
      suspend("has lost a device");
      return resume(port_->reattach());
  }
}

void PortWatch::check_health() {
  if (now() < next_health_check_) return;
  next_health_check_ = now() + kHealthInterval;
  const bool failed = std::ranges::any_of(port_->devices(), has_failed_silently);
  failed_checks_ = failed ? failed_checks_ + 1 : 0;
  if (failed_checks_ < kFailedChecksBeforeReset) return;
  failed_checks_ = 0;
  suspend("has stopped working");
  resume(port_->reset());
}

void PortWatch::suspend(std::string_view why) {
  if (retry_at_ != kNever) return;
  spdlog::error("dpdk: {} {}", device_name(options_.dpdk.device), why);
  counters_.add(Counter::kPortResets);
  state_->link_up = false;
  state_->gate.close();
  carrying_.clear();
  lost_link_ = false;
  tally_.suspend();
  report(false);
}

void PortWatch::resume(const absl::Status& recovered) {
  // Some drivers report their own reset as another reason for one.
  events_->take({});
  if (!recovered.ok()) {
    if (port_->has_lost_its_buffers()) {
      spdlog::critical(
          "dpdk: failed resets have lost the port's buffers, which only a restart restores");
      std::_Exit(EXIT_FAILURE);
    }
    retry_at_ = now() + kRetryInterval;
    const std::string failure(recovered.message());
    if (std::exchange(last_failure_, failure) == failure) return;
    return spdlog::error("{}. It is tried again every second", failure);
  }
  retry_at_ = kNever;
  last_failure_.clear();
  open_gate();
}

void PortWatch::open_gate() { state_->gate.open({port_->queue(0).port, port_->interface().mac}); }

void PortWatch::read_link() {
  const std::vector<std::uint16_t> before = std::exchange(carrying_, port_->carrying_devices());
  const bool up = !carrying_.empty();
  if (!before.empty() && !up) {
    counters_.add(Counter::kLinkLosses);
    lost_link_ = true;
  }
  if (up && std::exchange(lost_link_, false) && hides_resets_behind_its_link(carrying_.front())) {
    suspend("may have been reset with its parent");
    return resume(port_->reset());
  }
  if (!before.empty() && up && carrying_ != before) {
    spdlog::warn("dpdk: {} now sends through {} of its {} members",
                 device_name(options_.dpdk.device), carrying_.size(), port_->devices().size());
    open_gate();  // switches must learn where the MAC is now
  }
  state_->link_up = up;
  // The probes at the start do not count as an outage unless they are answered.
  const AddressClaim::State claim = state_->claim.state();
  report(up && (claim == AddressClaim::State::kOwned ||
                (claim == AddressClaim::State::kTentative && reported_up_)));
}

void PortWatch::report(bool up) {
  if (std::exchange(reported_up_, up) != up && options_.on_link_change) options_.on_link_change(up);
}

void PortWatch::report_rival() {
  if (options_.address != nullptr || now() < next_rival_report_) return;
  const std::optional<AddressClaim::Rival> rival = state_->claim.take_rival();
  if (!rival) return;
  next_rival_report_ = now() + kRivalReportInterval;
  const engine::LocalAddresses& local = state_->interface.local;
  spdlog::error("media.addresses: the host {:02x} uses {} too; {}", fmt::join(rival->mac, ":"),
                (rival->v4 ? local.v4 : local.v6).value_or(IpAddress()).to_string(),
                state_->claim.state() == AddressClaim::State::kOwned
                    ? "it may draw clients' packets away until one of the two gets another address"
                    : "the port stays down until one of the two gets another address");
}

void PortWatch::add_counters(engine::CounterValues& totals) const {
  counters_.add_to(totals);
  Counters counted;
  for (const DeviceCounters& device : devices()) {
    counted.add(Counter::kReceiveQueueFull, device.missed_in_service);
    counted.add(Counter::kReceiveBuffersExhausted, device.no_buffer);
    counted.add(Counter::kReceiveErrors, device.receive_errors);
    counted.add(Counter::kSendError, device.send_errors);
  }
  counted.add_to(totals);
}

}  // namespace tocsin::drivers::dpdk
