// Real stores, used one step at a time.
#pragma once

#include <gmock/gmock.h>

#include "control/adapters/etcd/etcd_store.h"
#include "control/runtime/event_loop.h"
#include "tests/support/etcd_members.h"

namespace tocsin::test {

using etcd::Records;

inline absl::Status commit(control::Store& store, control::EventLoop& loop,
                           const control::Transaction& transaction) {
  absl::Status outcome;
  store.commit(transaction, [&](absl::Status status) {
    outcome = std::move(status);
    loop.stop();
  });
  loop.run();
  return outcome;
}

inline Records records_of(control::Store& store, const std::string& prefix = {}) {
  Records records;
  const absl::Status status = store.scan(prefix, [&](std::string_view key, std::string_view value) {
    EXPECT_TRUE(records.empty() || records.rbegin()->first < key) << "out of order: " << key;
    records.emplace(key, value);
    return absl::OkStatus();
  });
  EXPECT_TRUE(status.ok()) << status;
  return records;
}

// For a call that may meet an election.
template <typename Attempt>
auto persist(Attempt attempt) {
  for (const auto end = std::chrono::steady_clock::now() + Process::kPatience;;) {
    auto result = attempt();
    if (result.ok() || std::chrono::steady_clock::now() > end) return result;
  }
}

class EtcdState {
 public:
  explicit EtcdState(std::vector<std::string> flags = {})
      : members(EtcdMembers::on_loopback(), std::move(flags)) {}

  // Each takes a new epoch, as a process that takes the server over does.
  std::unique_ptr<control::Store> open(control::EventLoop& loop) {
    etcd::TxnRequest request;
    etcd::add_put(*request.mutable_success(), "/epoch", {});
    const std::int64_t epoch =
        persist([&] { return client.run(request); }).value().header().revision();
    return etcd::open_store(
        client,
        {kPrefix, {"/epoch", epoch}, folder.path(), [this](const absl::Status&) { ++deposals; }},
        persist([&] { return client.list(kPrefix); }).value(), loop);
  }

  static constexpr const char* kPrefix = "/state/";

  ScratchFolder folder;
  EtcdMembers members;
  etcd::Client client{{members.endpoints()}};
  std::atomic<int> deposals = 0;
};

}  // namespace tocsin::test
