// A simulated handset's location management client (TS 23.280 10.9.3): decides when to report, and
// what. It has no clock and sends nothing itself.
#pragma once

#include <optional>

#include "engine/base/ids.h"
#include "tocsin/v1/location.pb.h"

namespace tocsin::lab {

class Locator {
 public:
  // Each of these gives the report that is now due, if one is. Until it is first configured, every
  // move is reported.
  using Report = std::optional<v1::ReportLocationRequest>;

  Report configure(Time now, const v1::LocationReporting& reporting);
  Report move_to(Time now, const v1::Location& location);
  Report requested(Time now);
  Report set_emergency(Time now, bool emergency);
  Report tick(Time now);

  const v1::Location& location() const { return location_; }

  bool denies_requests = false;

 private:
  bool wants(v1::LocationTrigger trigger) const;
  v1::ReportLocationRequest report(Time now, v1::LocationTrigger trigger);

  std::optional<v1::LocationReporting> reporting_;
  v1::Location location_;
  v1::Location reported_;
  std::optional<Time> reported_at_;
  std::optional<v1::LocationTrigger> pending_;  // held back by the least time between reports
  bool emergency_ = false;
};

}  // namespace tocsin::lab
