// A copy of all keys under a prefix, which a thread of its own keeps up to date. When the changes
// that it has missed are compacted, it reads everything again and works out what differs.
#pragma once

#include <condition_variable>
#include <thread>

#include "control/adapters/etcd/client.h"

namespace tocsin::etcd {

class Follower {
 public:
  static constexpr Duration kRetryPause = std::chrono::milliseconds(50);

  // It is given each key that changes, with null for a deleted one. It must not call the follower.
  using Listener = std::function<void(const std::string& key, const KeyValue* value)>;

  Follower(Client& client, std::string prefix);

  // Calls the listener at once for every key, and then on the follower's thread for each change.
  void listen(Listener listener);
  // Waits until the copy has reached a revision, which must be one at which one of its keys
  // changed. Returns false if the time runs out first.
  bool await(std::int64_t revision, Duration timeout);
  bool loaded() { return await(1, {}); }
  std::optional<KeyValue> find(const std::string& key) const;
  std::vector<KeyValue> under(const std::string& prefix) const;
  // Stops following, and returns the copy.
  Listing take();

 private:
  void follow(const std::stop_token& stop);
  void replace(Listing listing);
  void apply(const WatchResponse& response);

  Client& client_;
  std::string prefix_;
  mutable std::mutex mutex_;
  std::condition_variable_any changed_;
  Listing copy_;
  std::vector<Listener> listeners_;
  std::jthread thread_;
};

}  // namespace tocsin::etcd
