// How procedures write to the store. All that is written while a commit runs goes into the next
// one, so a procedure is never half stored and many share one fsync.
#pragma once

#include <google/protobuf/message_lite.h>

#include <vector>

#include "control/runtime/scheduler.h"
#include "control/runtime/store.h"

namespace tocsin::control {

class Journal {
 public:
  using Done = std::function<void(const absl::Status&)>;

  // A failed commit is tried again this often, together with what was written since.
  static constexpr Duration kRetryInterval = std::chrono::seconds(1);

  Journal(Store& store, Scheduler& scheduler) : store_(store), next_commit_(scheduler) {}

  void put(std::string key, const google::protobuf::MessageLite& record);
  void erase(std::string key);

  // Calls `done` when all that was written so far is durable, or with the error of the first
  // attempt to store it. It calls it at once if nothing waits, or if the last commit failed.
  void when_stored(Done done);
  // Calls `task` when all that was written so far is durable, however many attempts that takes.
  void after_durable(Scheduler::Task task);

  Store& store() const { return store_; }

  // Returns the error of the last commit, until a commit succeeds.
  const absl::Status& health() const { return health_; }
  // Returns how many writes are not durable yet.
  std::size_t backlog() const { return open_.writes.size() + committing_.writes.size(); }

  // Passes each record under the prefix to `restore`, which returns a status. It blocks, so it is
  // only for start-up.
  template <typename Record, typename Restore>
  absl::Status load(const std::string& prefix, Restore restore) {
    return store_.scan(prefix, [&](std::string_view key, std::string_view value) -> absl::Status {
      Record record;
      if (!record.ParseFromArray(value.data(), static_cast<int>(value.size()))) {
        return absl::DataLossError("the stored record " + std::string(key) + " is damaged");
      }
      return restore(std::move(record));
    });
  }

 private:
  struct Batch {
    Transaction writes;
    std::vector<Done> waiters;
  };

  void commit_after(Duration delay);
  void after_next_attempt(Done done);
  void committed(const absl::Status& status);

  Store& store_;
  Timer next_commit_;
  Batch open_;
  Batch committing_;
  absl::Status health_;
};

}  // namespace tocsin::control
