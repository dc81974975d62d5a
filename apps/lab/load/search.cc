#include "apps/lab/load/search.h"

#include "control/base/errors.h"

namespace tocsin::lab::load {

bool Search::passes(const Result& result) const {
  return result.faultless() &&
         result.media.delay.percentile(99) + result.lateness.percentile(99) <= max_delay;
}

absl::StatusOr<Result> Search::run(
    const std::function<absl::StatusOr<Result>(double rate)>& trial) const {
  Result best;
  double passed = 0;
  std::optional<double> failed;
  double rate = first;
  for (int trials = 0; trials < kMaxTrials && rate >= lowest && rate <= highest; ++trials) {
    TRY_VALUE(result, trial(rate));
    if (passes(result)) {
      passed = rate;
    } else {
      failed = rate;
    }
    if (passed == rate || passed == 0) best = result;
    if (failed && *failed <= passed * kResolution) break;
    rate = failed ? (passed + *failed) / 2 : 2 * rate;
  }
  return best;
}

}  // namespace tocsin::lab::load
