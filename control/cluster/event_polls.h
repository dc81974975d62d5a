// This server's events for watchers who are connected to another: each poll is answered with the
// next few.
#pragma once

#include <list>

#include "control/api/dispatcher.h"
#include "control/procedures/profiles/users.h"
#include "tocsin/v1/peers.pb.h"

namespace tocsin::control {

class EventPolls {
 public:
  static constexpr Duration kLongestWait = std::chrono::seconds(10);
  static constexpr std::size_t kMaxBatchBytes = 1 << 20;
  // Each poll is a request in flight, so polls must leave room for other requests.
  static constexpr std::size_t kMaxPolls = 1 << 14;

  EventPolls(Runtime& runtime, const Users& users) : runtime_(runtime), users_(users) {}

  // Replies with an EventBatch: at once if the request has no cursor, and otherwise with the next
  // events or after kLongestWait.
  void take(const v1::WatchRequest& request, const api::Dispatcher::Reply& reply);
  // Answers every waiting poll, and refuses new ones.
  void stop();

 private:
  struct Poll {
    explicit Poll(Scheduler& scheduler) : due(scheduler) {}

    EventLog::Watcher watcher;
    api::Dispatcher::Reply reply;
    std::shared_ptr<v1::EventBatch> batch = std::make_shared<v1::EventBatch>();
    std::size_t bytes = 0;
    Timer due;
  };
  using Place = std::list<Poll>::iterator;

  void add(Place poll, const LoggedEvent& logged);
  void answer(Place poll, const absl::Status& status);

  Runtime& runtime_;
  const Users& users_;
  std::list<Poll> polls_;
  bool stopped_ = false;
};

}  // namespace tocsin::control
