// Things that fall due at given times, earliest first. An entry cannot be withdrawn: its owner
// keeps the true deadline, and ignores or renews an entry that is out of date. That makes moving
// a deadline later, as every RTP packet does with T1, a plain store.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "engine/base/ids.h"

namespace tocsin::engine {

template <typename Key>
class Deadlines {
 public:
  struct Entry {
    Time due;
    Key key;
  };

  void add(Time due, Key key) {
    heap_.push_back({due, key});
    std::ranges::push_heap(heap_, std::greater{}, &Entry::due);
  }

  Time next() const { return heap_.empty() ? kNever : heap_.front().due; }

  // Removes and returns the earliest entry, if it is due.
  std::optional<Entry> pop_due(Time now) {
    if (next() > now) return std::nullopt;
    std::ranges::pop_heap(heap_, std::greater{}, &Entry::due);
    const Entry entry = heap_.back();
    heap_.pop_back();
    return entry;
  }

 private:
  std::vector<Entry> heap_;
};

}  // namespace tocsin::engine
