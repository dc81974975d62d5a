// The real supply and simulated BM-SCs in virtual time, with an observer that keeps what it hears.
#pragma once

#include <gmock/gmock.h>

#include "apps/lab/bmsc/simulated_mb2c.h"
#include "control/runtime/journal.h"
#include "tests/support/memory_store.h"
#include "tests/support/virtual_scheduler.h"

namespace tocsin::control::mb2c {

using namespace std::chrono_literals;
using lab::SimulatedBmsc;
using Refusal = SimulatedBmsc::Refusal;

inline Options options_with(std::size_t bmscs) {
  Options options;
  for (std::size_t i = 0; i < bmscs; ++i) {
    options.bmsc.push_back(
        {.name = std::array{"north", "south"}.at(i),
         .endpoint = {IpAddress::from_octets(std::array<std::uint8_t, 4>{192, 0, 2, 1}), 3868}});
  }
  return options;
}

inline BearerRequest voice(std::vector<std::uint16_t> areas = {1}) {
  return {.service_areas = std::move(areas), .bits_per_second = 64'000};
}

// A store whose commits die with the process that began them.
class MortalStore final : public Store {
 public:
  explicit MortalStore(Scheduler& scheduler) : disk(scheduler), commit_(scheduler) {}

  absl::Status scan(const std::string& prefix, const Visitor& visit) override {
    return disk.scan(prefix, visit);
  }

  void commit(const Transaction& transaction, std::function<void(absl::Status)> done) override {
    commit_.start(disk.latency, [this, transaction, done = std::move(done)] {
      for (const auto& [key, value] : disk.failure.ok() ? transaction : Transaction{}) {
        disk.records.erase(key);
        if (value) disk.records[key] = *value;
      }
      done(disk.failure);
    });
  }

  void snapshot(Rewrite rewrite, SnapshotTaken done) override {
    disk.snapshot(std::move(rewrite), std::move(done));
  }

  void kill() { commit_.stop(); }

  test::MemoryStore disk;

 private:
  Timer commit_;
};

class Rig final : public BearerSupply::Observer {
 public:
  explicit Rig(const Options& options = options_with(1), const SimulatedBmsc::Settings& bmsc = {})
      : network(options, clock, bmsc) {
    store.disk.latency = 2ms;
    boot();
  }

  // As kill -9 and a new start, in which whatever is in `wanted` is wanted again.
  void boot() {
    kill();
    journal_.emplace(store, clock);
    supply = network.open_supply(*journal_);
    EXPECT_EQ(supply->restore(), absl::OkStatus());
    for (const auto& [name, request] : wanted) supply->want(name, request);
    supply->start(*this);
  }

  void kill() {
    supply.reset();
    store.kill();
    journal_.reset();
    up.clear();
  }

  void want(const std::string& name, const BearerRequest& request = voice()) {
    wanted[name] = request;
    calling_ = true;
    supply->want(name, request);
    calling_ = false;
  }

  void release(const std::string& name) {
    wanted.erase(name);
    up.erase(name);
    calling_ = true;
    supply->release(name);
    calling_ = false;
  }

  ActiveBearer establish(const std::string& name, const BearerRequest& request = voice()) {
    want(name, request);
    run(100ms);
    return up.at(name);
  }

  void run(Duration span) { clock.advance(span); }
  SimulatedBmsc& bmsc(std::size_t index = 0) { return network.bmsc(index); }
  lab::SimulatedMb2c::Path& path(std::size_t index = 0) { return network.path(index); }

  std::size_t stored_tmgis() const {
    return std::ranges::count_if(store.disk.records, [](const auto& record) {
      return record.first.find("/tmgi/") != std::string::npos;
    });
  }

  void bearer_up(const std::string& name, const ActiveBearer& bearer) override {
    heard(name);
    up[name] = bearer;
    ++ups;
  }

  void bearer_down(const std::string& name, const std::string& reason) override {
    heard(name);
    up.erase(name);
    reasons.push_back(reason);
    if (on_down) on_down(name);
  }

  test::VirtualScheduler clock;
  MortalStore store{clock};
  lab::SimulatedMb2c network;

 private:
  void heard(const std::string& name) const {
    EXPECT_FALSE(calling_) << "called back from inside want or release";
    EXPECT_TRUE(wanted.contains(name)) << name << " was released";
  }

  std::optional<Journal> journal_;
  bool calling_ = false;

 public:
  std::unique_ptr<BearerSupply> supply;
  std::map<std::string, BearerRequest> wanted;
  std::map<std::string, ActiveBearer> up;
  std::size_t ups = 0;
  std::vector<std::string> reasons;
  std::function<void(const std::string&)> on_down;
};

}  // namespace tocsin::control::mb2c
