// Durable state: an ordered map of keys to records, changed in transactions.
#pragma once

#include <absl/status/statusor.h>

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

namespace tocsin::control {

// The version of the keys and records that this build reads and writes.
inline constexpr int kStoreFormat = 1;

// The new value of each key, or nothing to erase it.
using Transaction = std::map<std::string, std::optional<std::string>>;

// A copy of the store, as the bytes of a file that `tocsind --restore` takes.
class Snapshot {
 public:
  virtual ~Snapshot() = default;

  virtual std::uint64_t size() const = 0;
  virtual absl::StatusOr<std::string> read(std::uint64_t offset, std::size_t count) const = 0;
};

class Store {
 public:
  using Visitor = std::function<absl::Status(std::string_view key, std::string_view value)>;

  virtual ~Store() = default;

  // Visits the keys that begin with the prefix, in order, until the visitor fails. It blocks, so
  // it is for start-up, which reads each key once.
  virtual absl::Status scan(const std::string& prefix, const Visitor& visit) = 0;

  // Applies all of the transaction or none, off the calling thread, and then calls `done` on the
  // control plane's thread. One commit runs at a time; the transaction lives until `done`.
  virtual void commit(const Transaction& transaction, std::function<void(absl::Status)> done) = 0;

  // Copies what is committed, while commits go on, and then calls `done` on the control plane's
  // thread. `rewrite` runs on another thread, and returns a record's value in the copy, or nothing
  // to leave it out. One snapshot is taken at a time.
  using Rewrite =
      std::function<std::optional<std::string>(std::string_view key, std::string_view value)>;
  using SnapshotTaken = std::function<void(const absl::StatusOr<std::shared_ptr<const Snapshot>>&)>;
  virtual void snapshot(Rewrite rewrite, SnapshotTaken done) = 0;
};

}  // namespace tocsin::control
