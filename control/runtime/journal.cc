#include "control/runtime/journal.h"

#include <utility>

#include "control/base/log.h"

namespace tocsin::control {

void Journal::put(std::string key, const google::protobuf::MessageLite& record) {
  open_.writes.insert_or_assign(std::move(key), record.SerializeAsString());
  commit_after({});
}

void Journal::erase(std::string key) {
  open_.writes.insert_or_assign(std::move(key), std::nullopt);
  commit_after({});
}

void Journal::when_stored(Done done) {
  health_.ok() ? after_next_attempt(std::move(done)) : done(health_);
}

void Journal::after_next_attempt(Done done) {
  if (!open_.writes.empty()) {
    open_.waiters.push_back(std::move(done));
  } else if (!committing_.writes.empty()) {
    committing_.waiters.push_back(std::move(done));
  } else {
    done(absl::OkStatus());
  }
}

void Journal::after_durable(Scheduler::Task task) {
  after_next_attempt([this, task = std::move(task)](const absl::Status& status) {
    if (status.ok()) {
      task();
    } else {
      after_durable(task);
    }
  });
}

void Journal::commit_after(Duration delay) {
  if (next_commit_.running() || !committing_.writes.empty() || open_.writes.empty()) return;
  next_commit_.start(delay, [this] {
    committing_ = std::exchange(open_, {});
    store_.commit(committing_.writes, [this](const absl::Status& status) { committed(status); });
  });
}

void Journal::committed(const absl::Status& status) {
  if (status.ok() && !health_.ok()) spdlog::info("the store takes writes again");
  if (!status.ok() && health_.ok()) spdlog::error("the store failed: {}", status.ToString());
  health_ = status;
  Batch batch = std::exchange(committing_, {});
  if (!status.ok()) open_.writes.merge(batch.writes);  // newer values of the same keys stay
  commit_after(status.ok() ? Duration{} : kRetryInterval);
  for (const Done& done : batch.waiters) done(status);
}

}  // namespace tocsin::control
