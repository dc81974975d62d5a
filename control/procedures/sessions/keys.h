// SRTCP keys in use. An index is given out only after the store says that it may have been, so
// none is used twice under one key, whatever happens to the process.
#pragma once

#include <set>

#include "control/runtime/runtime.h"
#include "engine/api/srtcp_context.h"
#include "records.pb.h"

namespace tocsin::control {

class Keys {
 public:
  // How far ahead indexes are reserved: what can be sent under one key while the store is down.
  static constexpr std::uint32_t kLease = 4 * engine::SrtcpContext::kReportInterval;
  // A message that arrived within this time of a crash can be replayed once after it.
  static constexpr Duration kReceivedFlushDelay = std::chrono::seconds(1);

  explicit Keys(Runtime& runtime);

  absl::Status restore();

  // Fails if the key has the wrong size, is in use with another MKI, or has used up its indexes.
  absl::Status check(std::string_view field, const v1::SrtcpKey& key) const;
  // Returns the one context of a key that has passed `check`. The context can send once the
  // journal's open batch is durable.
  std::shared_ptr<engine::SrtcpContext> use(const v1::SrtcpKey& key);

 private:
  struct Use {
    stored::KeyUse record;
    std::weak_ptr<engine::SrtcpContext> context;
  };

  void reserve(Use& use, const std::shared_ptr<engine::SrtcpContext>& context);
  void note_received(const engine::KeyReceived& event);
  void store(const Use& use);

  Runtime& runtime_;
  absl::flat_hash_map<std::string, Use> uses_;
  std::set<std::string> unflushed_;
  Timer flush_;
  WorkerIndex next_home_ = 0;
};

}  // namespace tocsin::control
