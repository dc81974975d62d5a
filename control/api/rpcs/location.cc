// The RPCs of location. Each names the user who asks, and its procedure checks that user's rights.
#include "control/api/rpcs/rights.h"
#include "control/api/rpcs/rpcs.h"
#include "control/api/rpcs/subjects.h"

namespace tocsin::api {

using namespace control;

namespace {

Subject by_user_or_bearer(const v1::ConfigureLocationReportingRequest& request) {
  return {.user = request.user_id(), .bearer = request.bearer()};
}

template <typename Request>
Items each_target(const Request& /*request*/) {
  return {Request::kTargetUserIdsFieldNumber, &v1::Rights::locate};
}

}  // namespace

void add_location_rpcs(RpcRows& rows, Core& core) {
  rows.add<v1::ReportLocationRequest>({core.locations, &Locations::report}, Kind::kUrgent,
                                      {Access::kOrdinary, is_self}, Audit::kRefusals,
                                      {Route::kOwner, by_user});
  rows.add<v1::ConfigureLocationReportingRequest>(
      {core.location_reporting, &LocationReporting::configure}, Kind::kWrite,
      {Access::kPrivileged, is_self}, Audit::kAll,
      {Route::kByItem, by_user_or_bearer, each_target});
  rows.add<v1::GetLocationReportingRequest>({core.location_reporting, &LocationReporting::get},
                                            Kind::kRead, {Access::kOrdinary, is_self},
                                            Audit::kRefusals, {Route::kOwner, by_user});

  rows.add<v1::RequestLocationsRequest>({core.location_sharing, &LocationSharing::request},
                                        Kind::kTransient, {Access::kPrivileged, is_self},
                                        Audit::kAll, {Route::kByItem, by_user, each_target});
  rows.add<v1::GetLocationsRequest>({core.location_sharing, &LocationSharing::get}, Kind::kRead,
                                    {Access::kPrivileged, is_self}, Audit::kAll,
                                    {Route::kByItem, by_user, each_target});
  rows.add<v1::SubscribeLocationsRequest>({core.location_sharing, &LocationSharing::subscribe},
                                          Kind::kWrite, {Access::kPrivileged, is_self}, Audit::kAll,
                                          {Route::kLocationSubscription, by_user, each_target});
  rows.add<v1::UnsubscribeLocationsRequest>({core.location_sharing, &LocationSharing::unsubscribe},
                                            Kind::kWrite, {Access::kOrdinary, is_self},
                                            Audit::kRefusals, {Route::kEverywhere, by_user});
}

}  // namespace tocsin::api
