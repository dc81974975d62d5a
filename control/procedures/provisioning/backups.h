// Copies of the state of a running server. A copy has no SRTCP keys: a server that went back to it
// would not know which indexes have been used since.
#pragma once

#include "control/runtime/runtime.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::control {

class Backups {
 public:
  static constexpr Duration kLifetime = std::chrono::minutes(10);
  static constexpr std::size_t kChunkBytes = 1 << 20;

  explicit Backups(Runtime& runtime) : runtime_(runtime), lapse_(runtime.scheduler) {}

  // Takes a new copy in place of the last, and then calls `done`. TS 23.280 has no such procedure.
  void create(const std::function<void(absl::StatusOr<v1::Backup>)>& done);
  // Returns the part of the copy that begins at the request's offset.
  absl::StatusOr<v1::BackupChunk> read(const v1::ReadBackupRequest& request) const;

 private:
  Runtime& runtime_;
  bool running_ = false;
  std::uint64_t id_ = 0;
  std::shared_ptr<const Snapshot> snapshot_;
  Timer lapse_;
};

}  // namespace tocsin::control
