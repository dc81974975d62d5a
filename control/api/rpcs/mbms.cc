// The RPCs of MBMS bearers and their listeners.
#include "control/api/rpcs/rights.h"
#include "control/api/rpcs/rpcs.h"
#include "control/api/rpcs/subjects.h"

namespace tocsin::api {

using namespace control;

namespace {

template <typename Request>
Subject by_bearer(const Request& request) {
  return {.bearer = request.bearer()};
}

Subject by_bearer_or_group(const v1::SetMulticastKeyRequest& request) {
  return {.bearer = request.bearer(), .identity = request.group_id()};
}

}  // namespace

void add_mbms_rpcs(RpcRows& rows, Core& core) {
  rows.add<v1::CreateBearerRequest>({core.mbms, &Mbms::create}, Kind::kWrite,
                                    {Access::kAdministrator}, Audit::kAll, {Route::kAsked});
  rows.add<v1::UpdateBearerRequest>({core.mbms, &Mbms::update}, Kind::kWrite,
                                    {Access::kAdministrator}, Audit::kAll, {Route::kAsked});
  rows.add<v1::DeleteBearerRequest>({core.mbms.bearers, &Bearers::remove}, Kind::kUrgent,
                                    {Access::kAdministrator}, Audit::kAll,
                                    {Route::kOwner, by_bearer});
  rows.add<v1::GetBearerRequest>({core.mbms, &Mbms::get}, Kind::kRead, {Access::kAdministrator},
                                 Audit::kRefusals, {Route::kOwner, by_bearer});
  rows.add<v1::ListBearersRequest>({core.mbms, &Mbms::list}, Kind::kRead, {Access::kAdministrator},
                                   Audit::kRefusals, {Route::kInTurn});
  rows.add<v1::SetMulticastKeyRequest>({core.mbms.keys, &MulticastKeys::set}, Kind::kWrite,
                                       {Access::kAdministrator}, Audit::kAll,
                                       {Route::kOwner, by_bearer_or_group});

  rows.add<v1::ListAnnouncementsRequest>({core.mbms.announcer, &Announcer::list}, Kind::kRead,
                                         {Access::kOrdinary, is_self}, Audit::kRefusals,
                                         {Route::kOwner, by_user});
  rows.add<v1::AcknowledgeAnnouncementRequest>({core.mbms.announcer, &Announcer::acknowledge},
                                               Kind::kTransient, {Access::kOrdinary, is_self},
                                               Audit::kRefusals, {Route::kOwner, by_user});
  rows.add<v1::ReportListeningRequest>({core.mbms.listening_table, &ListeningTable::report},
                                       Kind::kUrgent, {Access::kOrdinary, is_self},
                                       Audit::kRefusals, {Route::kOwner, by_user});
  rows.add<v1::ReportSuspensionRequest>({core.mbms.suspension, &Suspension::report}, Kind::kUrgent,
                                        {Access::kOrdinary, is_self}, Audit::kRefusals,
                                        {Route::kOwner, by_user});
}

}  // namespace tocsin::api
