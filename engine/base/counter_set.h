// Named counters that one thread writes and any thread reads.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <string>

namespace tocsin::engine {

using CounterValues = std::map<std::string, std::uint64_t>;

// With one writer, a load and a store do what a locked add would, without its cost.
class Tally {
 public:
  void add(std::uint64_t amount = 1) { value_.store(value() + amount, std::memory_order_relaxed); }
  std::uint64_t value() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<std::uint64_t> value_{0};
};

// Enum ends with kCount, and has a function `name_of(Enum)` beside it. Names of counters of
// discarded packets begin with "dropped_". Aligned so that no other writer shares its cache lines.
template <typename Enum>
class alignas(64) CounterSet {
 public:
  void add(Enum counter, std::uint64_t amount = 1) { tallies_[index(counter)].add(amount); }
  std::uint64_t operator[](Enum counter) const { return tallies_[index(counter)].value(); }

  void add_to(CounterValues& totals) const {
    for (std::size_t i = 0; i < tallies_.size(); ++i) {
      totals[std::string(name_of(static_cast<Enum>(i)))] += tallies_[i].value();
    }
  }

 private:
  static constexpr std::size_t index(Enum counter) { return static_cast<std::size_t>(counter); }

  std::array<Tally, static_cast<std::size_t>(Enum::kCount)> tallies_;
};

}  // namespace tocsin::engine
