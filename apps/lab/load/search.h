// Finds the highest rate that a server carries without loss, after RFC 2544 26.1.
#pragma once

#include "apps/lab/load/generator.h"

namespace tocsin::lab::load {

struct Search {
  static constexpr int kMaxTrials = 24;
  static constexpr double kResolution = 1.03;

  double lowest = 0;
  double first = 0;
  double highest = 0;
  // In a short trial, queues can hide a rate that is too high. They show in the delay.
  Duration max_delay{};

  bool passes(const Result& result) const;
  // Doubles the rate until a trial fails, and then halves the gap. Gives the best trial that
  // passed, or the last if none did.
  absl::StatusOr<Result> run(const std::function<absl::StatusOr<Result>(double rate)>& trial) const;
};

}  // namespace tocsin::lab::load
