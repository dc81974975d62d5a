// A Store in memory, which a test can make slow or make fail.
#pragma once

#include "control/runtime/scheduler.h"
#include "control/runtime/store.h"

namespace tocsin::test {

class MemoryStore final : public control::Store {
 public:
  explicit MemoryStore(control::Scheduler& scheduler) : scheduler_(scheduler) {}

  absl::Status scan(const std::string& prefix, const Visitor& visit) override {
    for (auto it = records.lower_bound(prefix); it != records.end(); ++it) {
      if (!it->first.starts_with(prefix)) break;
      if (absl::Status status = visit(it->first, it->second); !status.ok()) return status;
    }
    return absl::OkStatus();
  }

  void commit(const control::Transaction& transaction,
              std::function<void(absl::Status)> done) override {
    scheduler_.schedule(latency, [this, &transaction, done = std::move(done)] {
      if (failure.ok()) apply(transaction);
      done(failure);
    });
  }

  void snapshot(Rewrite /*rewrite*/, SnapshotTaken done) override {
    done(absl::UnimplementedError("a store in memory has no file"));
  }

  std::map<std::string, std::string> records;
  Duration latency{};
  absl::Status failure;

 private:
  void apply(const control::Transaction& transaction) {
    for (const auto& [key, value] : transaction) {
      if (value) {
        records[key] = *value;
      } else {
        records.erase(key);
      }
    }
  }

  control::Scheduler& scheduler_;
};

}  // namespace tocsin::test
