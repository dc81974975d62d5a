// A cluster's Directory on etcd. A thread of its own makes one request after another.
#pragma once

#include <deque>
#include <span>

#include "control/adapters/etcd/follower.h"
#include "control/adapters/etcd/registry.h"
#include "control/cluster/directory.h"
#include "registry.pb.h"

namespace tocsin::etcd {

class EtcdDirectory final : public control::Directory {
 public:
  static constexpr std::size_t kMaxWaiting = 4096;

  // Both functions are called on the control plane's thread: at once for all that exists, and then
  // for each change.
  struct Listener {
    std::function<void(const stored::Server&, std::int64_t epoch)> server;
    std::function<void(const std::string& uri, const std::string* server)> home;
  };

  EtcdDirectory(Client& client, const Registry& registry, Follower& shared, std::string self,
                control::Scheduler& scheduler, Listener listener);

  void look_up(std::vector<std::string> uris, Done done) override {
    enqueue({Step::kLookUp, std::move(uris), std::move(done)});
  }
  void claim(std::vector<std::string> uris, Done done) override {
    enqueue({Step::kClaim, std::move(uris), std::move(done)});
  }
  void release(std::vector<std::string> uris, Done done) override {
    enqueue({Step::kRelease, std::move(uris), std::move(done)});
  }
  std::vector<v1::Node> nodes() const override;

 private:
  enum class Step : std::uint8_t { kLookUp, kClaim, kRelease };
  struct Job {
    Step step;
    std::vector<std::string> uris;
    Done done;
  };
  // Jobs of one kind that follow each other.
  struct Batch {
    Step step;
    std::vector<std::string> uris;
    std::vector<Done> waiting;
  };
  using Ownership = std::vector<std::pair<std::string, std::string>>;

  void take(const std::string& key, const KeyValue* value);
  void enqueue(Job job);
  static Batch next_batch(std::deque<Job>& jobs);
  void work(const std::stop_token& stop);
  absl::Status run(Step step, std::span<const std::string> uris, Ownership& found);

  Client& client_;
  const Registry& registry_;
  Follower& shared_;
  std::string self_;
  control::Scheduler& scheduler_;
  Listener listener_;
  std::mutex mutex_;
  std::condition_variable_any wake_;
  std::deque<Job> jobs_;
  std::jthread thread_;
};

}  // namespace tocsin::etcd
