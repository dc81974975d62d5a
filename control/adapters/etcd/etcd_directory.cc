#include "control/adapters/etcd/etcd_directory.h"

namespace tocsin::etcd {
namespace {

// An ID has up to 254 characters, and is in a claim three times.
constexpr std::size_t kMaxPerRequest = 900;

}  // namespace

EtcdDirectory::EtcdDirectory(Client& client, const Registry& registry, Follower& shared,
                             std::string self, control::Scheduler& scheduler, Listener listener)
    : client_(client),
      registry_(registry),
      shared_(shared),
      self_(std::move(self)),
      scheduler_(scheduler),
      listener_(std::move(listener)),
      thread_([this](const std::stop_token& stop) { work(stop); }) {
  shared.listen([this, &scheduler, starter = std::this_thread::get_id()](const std::string& key,
                                                                         const KeyValue* value) {
    if (std::this_thread::get_id() == starter) return take(key, value);
    scheduler.post([this, key, copy = value == nullptr ? std::nullopt : std::optional(*value)] {
      take(key, copy ? &*copy : nullptr);
    });
  });
}

std::vector<v1::Node> EtcdDirectory::nodes() const {
  std::vector<v1::Node> nodes;
  for (const KeyValue& entry : shared_.under(registry_.nodes())) {
    stored::Server record;
    record.ParseFromString(entry.value());
    v1::Node& node = nodes.emplace_back();
    node.set_node_name(record.node_name());
    node.set_server_id(record.server_id());
    node.set_api_address(record.api_address());
    const std::optional<KeyValue> active_node =
        shared_.find(registry_.active_nodes() + record.server_id());
    const std::optional<KeyValue> server = shared_.find(registry_.servers() + record.server_id());
    node.set_active(active_node && server && active_node->lease() == entry.lease());
    if (node.active()) node.set_epoch(server->mod_revision());
  }
  std::ranges::sort(nodes, {}, [](const v1::Node& node) {
    return std::pair(node.server_id(), node.node_name());
  });
  return nodes;
}

void EtcdDirectory::take(const std::string& key, const KeyValue* value) {
  if (key.starts_with(registry_.homes()))
    return listener_.home(key.substr(registry_.homes().size()),
                          value == nullptr ? nullptr : &value->value());
  stored::Server server;
  if (value != nullptr && key.starts_with(registry_.servers()) &&
      server.ParseFromString(value->value()))
    listener_.server(server, value->mod_revision());
}

void EtcdDirectory::enqueue(Job job) {
  std::unique_lock lock(mutex_);
  if (jobs_.size() < kMaxWaiting) {
    jobs_.push_back(std::move(job));
    return wake_.notify_one();
  }
  lock.unlock();
  job.done(control::exhausted("{} requests wait for etcd, which is the limit", kMaxWaiting));
}

// A request costs etcd a round of consensus and a disk write, however many names are in it.
EtcdDirectory::Batch EtcdDirectory::next_batch(std::deque<Job>& jobs) {
  Batch batch{jobs.front().step};
  for (; !jobs.empty() && jobs.front().step == batch.step; jobs.pop_front()) {
    std::ranges::move(jobs.front().uris, std::back_inserter(batch.uris));
    batch.waiting.push_back(std::move(jobs.front().done));
  }
  // etcd refuses a transaction that writes a key twice.
  std::ranges::sort(batch.uris);
  batch.uris.erase(std::unique(batch.uris.begin(), batch.uris.end()), batch.uris.end());
  return batch;
}

// When etcd fails one job it would fail those that wait too, each after a time-out of its own.
void EtcdDirectory::work(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (wake_.wait(lock, stop, [this] { return !jobs_.empty(); })) {
    std::deque<Job> taken = std::exchange(jobs_, {});
    lock.unlock();
    absl::Status status;
    while (!taken.empty()) {
      Batch batch = next_batch(taken);
      Ownership found;
      for (std::span<const std::string> left(batch.uris); status.ok() && !left.empty();) {
        const std::span<const std::string> part = left.first(std::min(left.size(), kMaxPerRequest));
        status = run(batch.step, part, found);
        if (!status.ok()) status = run(batch.step, part, found);  // at the next member
        left = left.subspan(part.size());
      }
      scheduler_.post([this, found = std::move(found), waiting = std::move(batch.waiting), status] {
        for (const auto& [uri, server] : found) listener_.home(uri, &server);
        for (const Done& done : waiting) {
          done(status.ok() ? status
                           : control::unavailable("nothing was changed, because {}",
                                                  control::message_of(status)));
        }
      });
    }
    lock.lock();
  }
}

absl::Status EtcdDirectory::run(Step step, std::span<const std::string> uris, Ownership& found) {
  Operations each;
  for (const std::string& uri : uris) {
    const std::string key = registry_.homes() + uri;
    TxnRequest& one = *each.Add()->mutable_txn();
    if (step == Step::kRelease) {
      Compare& is_own = *one.add_compare();
      is_own.set_target(Compare::TARGET_VALUE);
      is_own.set_key(key);
      is_own.set_value(self_);
      add_delete(*one.mutable_success(), key);
      continue;
    }
    require_revision(one, key, 0);
    if (step == Step::kClaim) add_put(*one.mutable_success(), key, self_);
    add_get(*one.mutable_failure(), key);
  }
  TxnRequest request;
  add_nested(*request.mutable_success(), std::move(each));
  TRY_VALUE(response, client_.run(request));
  const std::vector<OperationResult> results = unnested(response);
  for (std::size_t i = 0; step != Step::kRelease && i < std::min(results.size(), uris.size());
       ++i) {
    const TxnResponse& one = results[i].txn();
    if (one.succeeded() && step == Step::kClaim) found.emplace_back(uris[i], self_);
    if (!one.succeeded() && one.responses_size() == 1 && one.responses(0).range().kvs_size() == 1)
      found.emplace_back(uris[i], one.responses(0).range().kvs(0).value());
  }
  return absl::OkStatus();
}

}  // namespace tocsin::etcd
