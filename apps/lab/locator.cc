#include "apps/lab/locator.h"

#include <cmath>
#include <numbers>

#include "control/base/lists.h"
#include "control/base/messages.h"

namespace tocsin::lab {
namespace {

// On a plane, which is close enough for the distances at which one reports.
double meters_between(const v1::Position& one, const v1::Position& other) {
  constexpr double kMetersPerDegree = 111'195;
  const double east = std::remainder(one.longitude() - other.longitude(), 360) *
                      std::cos(one.latitude() * std::numbers::pi / 180);
  return kMetersPerDegree * std::hypot(east, one.latitude() - other.latitude());
}

}  // namespace

Locator::Report Locator::configure(Time now, const v1::LocationReporting& reporting) {
  if (reporting_ && control::equal(*reporting_, reporting))
    return std::nullopt;  // a bearer repeats it
  reporting_ = reporting;
  pending_.reset();
  if (wants(v1::LOCATION_TRIGGER_CONFIGURATION)) pending_ = v1::LOCATION_TRIGGER_CONFIGURATION;
  return tick(now);
}

Locator::Report Locator::move_to(Time now, const v1::Location& location) {
  location_ = location;
  if (!reporting_) return report(now, v1::LOCATION_TRIGGER_UNSPECIFIED);
  const std::uint32_t distance = reporting_->distance_meters();
  if (distance != 0 && location.has_position() &&
      (!reported_.has_position() ||
       meters_between(location.position(), reported_.position()) >= distance))
    pending_ = v1::LOCATION_TRIGGER_DISTANCE;
  if (wants(v1::LOCATION_TRIGGER_CELL_CHANGE) && location.cell() != reported_.cell())
    pending_ = v1::LOCATION_TRIGGER_CELL_CHANGE;
  if (wants(v1::LOCATION_TRIGGER_SERVICE_AREA_CHANGE) &&
      !std::ranges::equal(location.service_areas(), reported_.service_areas()))
    pending_ = v1::LOCATION_TRIGGER_SERVICE_AREA_CHANGE;
  return tick(now);
}

Locator::Report Locator::requested(Time now) {
  if (!denies_requests) return report(now, v1::LOCATION_TRIGGER_REQUEST);
  v1::ReportLocationRequest denial;
  denial.set_denied(true);
  return denial;
}

Locator::Report Locator::set_emergency(Time now, bool emergency) {
  emergency_ = emergency;
  if (emergency && wants(v1::LOCATION_TRIGGER_EMERGENCY)) pending_ = v1::LOCATION_TRIGGER_EMERGENCY;
  return tick(now);
}

Locator::Report Locator::tick(Time now) {
  if (!reporting_) return std::nullopt;
  const auto has_passed = [&](std::uint32_t seconds) {
    return !reported_at_ || now - *reported_at_ >= std::chrono::seconds(seconds);
  };
  if (!pending_ && reporting_->interval_seconds() != 0 &&
      has_passed(reporting_->interval_seconds()))
    pending_ = v1::LOCATION_TRIGGER_INTERVAL;
  if (!pending_ || !(emergency_ || has_passed(reporting_->min_interval_seconds())))
    return std::nullopt;
  return report(now, *pending_);
}

bool Locator::wants(v1::LocationTrigger trigger) const {
  return reporting_ && control::contains(reporting_->triggers(), trigger);
}

v1::ReportLocationRequest Locator::report(Time now, v1::LocationTrigger trigger) {
  using Reporting = v1::LocationReporting;
  reported_ = location_;
  reported_at_ = now;
  pending_.reset();
  const Reporting& reporting = reporting_ ? *reporting_ : Reporting::default_instance();
  const auto& elements = emergency_ ? reporting.emergency_elements() : reporting.elements();
  v1::ReportLocationRequest request;
  request.set_trigger(trigger);
  v1::Location& told = *request.mutable_location() = location_;
  if (!control::allows(elements, Reporting::ELEMENT_SERVICE_AREAS)) told.clear_service_areas();
  if (!control::allows(elements, Reporting::ELEMENT_CELL)) told.clear_cell();
  if (!control::allows(elements, Reporting::ELEMENT_POSITION)) told.clear_position();
  return request;
}

}  // namespace tocsin::lab
