// The RPCs that describe a group, a call or the server as a whole.
#include "control/api/rpcs/rights.h"
#include "control/api/rpcs/rpcs.h"
#include "control/api/rpcs/subjects.h"

namespace tocsin::api {

using namespace control;

namespace {

Subject by_capture(const v1::ReadCaptureRequest& request) {
  return {.capture = request.capture_id()};
}

}  // namespace

void add_query_rpcs(RpcRows& rows, Core& core, const DescribeProcess& describe_process) {
  rows.add<v1::GetGroupDataRequest>({core.dynamic_data, &DynamicData::get}, Kind::kRead,
                                    {Access::kOrdinary, lists_group, lists_group}, Audit::kRefusals,
                                    {Route::kOwner, by_group});
  rows.add<v1::ExplainRequest>({core.explainer, &Explainer::explain, &Explainer::inspect},
                               Kind::kRead, {Access::kOrdinary}, Audit::kRefusals,
                               {Route::kOwner, by_user});
  rows.add<v1::StartCaptureRequest>({core.captures, &Captures::start}, Kind::kTransient,
                                    {Access::kAdministrator}, Audit::kAll,
                                    {Route::kOwner, by_call});
  rows.add<v1::ReadCaptureRequest>({core.captures, &Captures::read}, Kind::kRead,
                                   {Access::kAdministrator}, Audit::kRefusals,
                                   {Route::kOwner, by_capture});

  const auto status = [describe_process](const Core& of, const v1::GetStatusRequest& /*request*/) {
    absl::StatusOr<v1::ServerStatus> described = of.status();
    describe_process(*described);
    return described;
  };
  const auto overview = [&core, status](const Overviews& overviews,
                                        const v1::GetOverviewRequest& request) {
    absl::StatusOr<v1::Overview> made = overviews.get(request);
    if (made.ok()) *made->mutable_status() = *status(core, {});
    return made;
  };
  rows.add<v1::GetStatusRequest>({core, status}, Kind::kRead, {Access::kOrdinary}, Audit::kRefusals,
                                 {Route::kAsked});
  rows.add<v1::GetOverviewRequest>({core.overviews, overview, &Overviews::inspect}, Kind::kRead,
                                   {Access::kOrdinary}, Audit::kRefusals, {Route::kAsked});
}

}  // namespace tocsin::api
