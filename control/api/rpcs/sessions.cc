// The RPCs of sessions.
#include "control/api/rpcs/rights.h"
#include "control/api/rpcs/rpcs.h"
#include "control/api/rpcs/subjects.h"

namespace tocsin::api {

using namespace control;

namespace {

// Anyone may ask about a session that is gone, so that a release can be retried.
template <typename Request>
bool owns_session(const Core& core, const UserId& user, const Request& request) {
  return core.sessions.owner_of(SessionId{request.session_id()}).value_or(user) == user;
}

bool may_ask_for_offer(const Core& core, const UserId& user,
                       const v1::OfferSessionRequest& request) {
  return request.session_id() == 0
             ? is(user, request.user_id())
             : core.sessions.owner_of(SessionId{request.session_id()}) == user;
}

std::optional<int> service_in_sdp(const Core& /*core*/, const auth::Caller& /*caller*/,
                                  const v1::CreateSessionRequest& request) {
  const absl::StatusOr<Description> offer = parse_sdp(request.sdp_offer());
  return offer.ok() ? std::optional<int>(service_of(*offer)) : std::nullopt;
}

std::optional<int> service_if_new(const Core& /*core*/, const auth::Caller& /*caller*/,
                                  const v1::OfferSessionRequest& request) {
  return request.session_id() == 0 ? std::optional<int>(request.service()) : std::nullopt;
}

template <typename Request>
Subject by_session(const Request& request) {
  return {.session = request.session_id()};
}

Subject by_user_or_session(const v1::OfferSessionRequest& request) {
  return {.user = request.user_id(), .session = request.session_id()};
}

Items each_session(const v1::BatchCreateSessionsRequest& /*request*/) {
  return {v1::BatchCreateSessionsRequest::kRequestsFieldNumber};
}

}  // namespace

void add_session_rpcs(RpcRows& rows, Core& core) {
  rows.add<v1::CreateSessionRequest>(
      {core.sessions, &Sessions::create}, Kind::kWrite,
      {.access = Access::kOrdinary, .user = is_self, .service = service_in_sdp}, Audit::kRefusals,
      {Route::kOwner, by_user});
  rows.add<v1::BatchCreateSessionsRequest>({core.sessions, &Sessions::create_all}, Kind::kWrite,
                                           {Access::kOrdinary}, Audit::kRefusals,
                                           {.route = Route::kByItem, .items = each_session});
  rows.add<v1::ModifySessionRequest>({core.sessions, &Sessions::modify}, Kind::kWrite,
                                     {Access::kOrdinary, owns_session}, Audit::kRefusals,
                                     {Route::kOwner, by_session});
  rows.add<v1::OfferSessionRequest>(
      {core.sessions, &Sessions::offer}, Kind::kWrite,
      {.access = Access::kOrdinary, .user = may_ask_for_offer, .service = service_if_new},
      Audit::kRefusals, {Route::kOwner, by_user_or_session});
  rows.add<v1::AnswerSessionRequest>({core.sessions, &Sessions::answer}, Kind::kWrite,
                                     {Access::kOrdinary, owns_session}, Audit::kRefusals,
                                     {Route::kOwner, by_session});
  rows.add<v1::SetSessionKeyRequest>({core.sessions, &Sessions::set_key}, Kind::kWrite,
                                     {Access::kOrdinary, owns_session}, Audit::kRefusals,
                                     {Route::kOwner, by_session});
  rows.add<v1::ReleaseSessionRequest>({core.sessions, &Sessions::release}, Kind::kUrgent,
                                      {Access::kOrdinary, owns_session}, Audit::kRefusals,
                                      {Route::kOwner, by_session});
  rows.add<v1::GetSessionRequest>({core.sessions, &Sessions::get}, Kind::kRead,
                                  {Access::kOrdinary, owns_session}, Audit::kRefusals,
                                  {Route::kOwner, by_session});
  rows.add<v1::ListSessionsRequest>({core.sessions, &Sessions::list}, Kind::kRead,
                                    {Access::kOrdinary, is_self}, Audit::kRefusals,
                                    {Route::kInTurn, by_user});
}

}  // namespace tocsin::api
