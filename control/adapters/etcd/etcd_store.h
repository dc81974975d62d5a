// The Store of a server in a cluster. Each write requires that the server's epoch is still the
// writer's, so a deposed process cannot write; and that `head` is as the writer left it, so a write
// whose outcome was unknown cannot land after a later one.
#pragma once

#include <filesystem>

#include "control/adapters/etcd/state_layout.h"
#include "control/runtime/scheduler.h"

namespace tocsin::etcd {

struct Epoch {
  std::string key;
  std::int64_t revision = 0;  // at which the active node wrote that key
};

class StateWriter {
 public:
  // Failures that another member or a new leader may cure are tried again for this long.
  static constexpr Duration kPatience = std::chrono::seconds(2);

  // `listing` must hold the keys under the layout's prefix, and be no older than the epoch.
  StateWriter(Client& client, StateLayout layout, Epoch epoch, const Listing& listing);

  // Writes all of the transaction or nothing. Fails with ABORTED once another process is the active
  // node.
  absl::Status write(const control::Transaction& transaction);

 private:
  absl::Status attempt(const std::vector<TxnRequest>& pieces);
  // Fences off writes that may still be under way, and finishes or drops a staged transaction.
  absl::Status recover();
  absl::Status apply_staged(const std::string& key, const TxnRequest& piece);
  absl::Status run(Operations operations, bool whatever_the_head = false);

  Client& client_;
  StateLayout layout_;
  Epoch epoch_;
  std::int64_t head_ = 0;
  bool in_doubt_;
};

struct StoreOptions {
  std::string prefix;
  Epoch epoch;
  std::filesystem::path folder;                         // for a backup while it is read
  std::function<void(const absl::Status&)> on_deposed;  // on any thread
};

std::unique_ptr<control::Store> open_store(Client& client, const StoreOptions& options,
                                           Listing listing, control::Scheduler& scheduler);

// Writes a backup into a server that has no state yet.
absl::Status restore_backup(Client& client, const StoreOptions& options, const Listing& listing,
                            const std::filesystem::path& backup);

}  // namespace tocsin::etcd
