#include "control/adapters/mb2c/mb2c.h"

#include "control/adapters/mb2c/diameter_link.h"
#include "control/adapters/mb2c/supply.h"
#include "control/base/errors.h"

namespace tocsin::control::mb2c {

absl::StatusOr<std::unique_ptr<BearerSupply>> open_bearer_supply(const Options& options,
                                                                 Scheduler& scheduler,
                                                                 Journal& journal) {
  TRY(check_options(options));
  if (options.bmsc.empty()) return make_bearer_supply(options, nullptr, scheduler, journal);
  TRY_VALUE(link, open_diameter_link(options, scheduler));
  return make_bearer_supply(options, std::move(link), scheduler, journal);
}

}  // namespace tocsin::control::mb2c
