// The thread that owns the port. It opens it, reads its link and statistics, and brings it back
// after a reset or a removal. It polls because many devices have no link interrupt, and it is no
// worker because some take seconds to answer.
#pragma once

#include <future>
#include <thread>

#include "drivers/counters.h"
#include "drivers/dpdk/device_events.h"
#include "drivers/dpdk/device_tally.h"
#include "drivers/dpdk/port_state.h"

namespace tocsin::drivers::dpdk {

class PortWatch {
 public:
  static constexpr Duration kInterval = std::chrono::milliseconds(50);
  // Between attempts to take a device that has gone.
  static constexpr Duration kRetryInterval = std::chrono::seconds(1);
  // A device whose driver has not recovered by itself after this long is probed again.
  static constexpr Duration kMaxRecovery = std::chrono::seconds(30);
  // A device is reset when so many checks in a row, this far apart, find that it has failed.
  static constexpr Duration kHealthInterval = std::chrono::milliseconds(500);
  static constexpr int kFailedChecksBeforeReset = 3;
  // Another host that uses one of the addresses is logged no more often than this.
  static constexpr Duration kRivalReportInterval = std::chrono::seconds(10);

  // Returns when the port is open. `options.on_link_change` hears of a link that is down from the
  // start too.
  static absl::StatusOr<std::unique_ptr<PortWatch>> start(const Options& options,
                                                          const engine::LocalAddresses& local,
                                                          WorkerIndex workers);

  PortState& state() { return *state_; }
  // Any thread may call these two.
  void add_counters(engine::CounterValues& totals) const;
  std::vector<DeviceCounters> devices() const { return tally_.totals(); }

 private:
  explicit PortWatch(Options options) : options_(std::move(options)) {}

  absl::Status open(const engine::LocalAddresses& local, WorkerIndex workers);
  void watch(const std::stop_token& stop);
  void meet(DeviceEvents::Need need);
  void check_health();
  void suspend(std::string_view why);
  void resume(const absl::Status& recovered);
  void open_gate();
  void read_link();
  void report(bool up);
  void report_rival();

  Options options_;
  std::unique_ptr<Port> port_;
  std::optional<DeviceEvents> events_;
  std::unique_ptr<PortState> state_;
  Counters counters_;
  DeviceTally tally_;
  std::vector<std::uint16_t> carrying_;
  bool lost_link_ = false;  // since the last reset
  bool reported_up_ = true;
  Time retry_at_ = kNever;  // set while the gate is closed
  std::string last_failure_;
  Time next_health_check_{};
  int failed_checks_ = 0;
  Time next_rival_report_{};
  std::jthread thread_;
};

}  // namespace tocsin::drivers::dpdk
