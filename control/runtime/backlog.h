// Things to look at again at the end of this turn, each once however often it is added.
#pragma once

#include <set>
#include <utility>

#include "control/runtime/scheduler.h"

namespace tocsin::control {

template <typename Key>
class Backlog {
 public:
  Backlog(Scheduler& scheduler, std::function<void(const Key&)> handle)
      : handle_(std::move(handle)), timer_(scheduler) {}

  void add(const Key& key) {
    keys_.insert(key);
    if (timer_.running()) return;
    timer_.start({}, [this] {
      for (const Key& waiting : std::exchange(keys_, {})) handle_(waiting);
    });
  }

 private:
  std::function<void(const Key&)> handle_;
  std::set<Key> keys_;
  Timer timer_;
};

}  // namespace tocsin::control
