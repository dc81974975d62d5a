// The two threads of a Store: one that commits, and one that takes a snapshot meanwhile.
#pragma once

#include <condition_variable>
#include <thread>
#include <utility>

#include "control/runtime/scheduler.h"
#include "control/runtime/store.h"

namespace tocsin::control {

class StoreThreads {
 public:
  using Taken = absl::StatusOr<std::shared_ptr<const Snapshot>>;

  explicit StoreThreads(Scheduler& scheduler)
      : scheduler_(scheduler),
        writer_([this](const std::stop_token& stop) { write_until(stop); }) {}

  // These two run their first argument on their own thread, and then `done` on the control plane's.
  void commit(std::function<absl::Status()> write, std::function<void(absl::Status)> done) {
    const std::lock_guard guard(mutex_);
    job_ = [this, write = std::move(write), done = std::move(done)] {
      scheduler_.post([done, status = write()] { done(status); });
    };
    wake_.notify_one();
  }
  void snapshot(std::function<Taken(const std::stop_token&)> take, Store::SnapshotTaken done) {
    copier_ = std::jthread(
        [this, take = std::move(take), done = std::move(done)](const std::stop_token& stop) {
          scheduler_.post([done, taken = take(stop)] { done(taken); });
        });
  }

 private:
  void write_until(const std::stop_token& stop) {
    std::unique_lock guard(mutex_);
    while (wake_.wait(guard, stop, [this] { return job_ != nullptr; })) {
      const Scheduler::Task job = std::exchange(job_, nullptr);
      guard.unlock();
      job();
      guard.lock();
    }
  }

  Scheduler& scheduler_;
  std::mutex mutex_;
  std::condition_variable_any wake_;
  Scheduler::Task job_;
  std::jthread writer_;
  std::jthread copier_;
};

}  // namespace tocsin::control
