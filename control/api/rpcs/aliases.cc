// The RPCs of functional aliases.
#include "control/api/rpcs/rights.h"
#include "control/api/rpcs/rpcs.h"
#include "control/api/rpcs/subjects.h"

namespace tocsin::api {

using namespace control;

namespace {

template <typename Request>
bool reads_alias(const Core& core, const UserId& who, const Request& request) {
  const absl::StatusOr<const Alias*> alias = core.aliases.known(request.alias_id());
  return alias.ok() && (*alias)->may_read(who);
}

bool follows_alias(const Core& core, const UserId& peer, const v1::SubscribeAliasRequest& request) {
  return is_own_server(core, peer, request) && reads_alias(core, peer, request);
}

template <typename Request>
Subject by_alias(const Request& request) {
  return {.identity = request.alias_id()};
}

// An alias is kept on the server of its users.
Subject by_first_user(const v1::CreateAliasRequest& request) {
  const v1::Alias& alias = request.alias();
  return {.identity = alias.user_ids().empty() || alias.user_ids(0).empty() ? alias.alias_id()
                                                                            : alias.user_ids(0)};
}

Subject by_given_alias(const v1::UpdateAliasRequest& request) {
  return {.identity = request.alias().alias_id()};
}

Subject by_user_or_first_alias(const v1::ListActivationsRequest& request) {
  Subject subject{.user = request.user_id()};
  if (!request.alias_ids().empty()) subject.identity = request.alias_ids(0);
  return subject;
}

Items each_target_or_alias(const v1::ListActivationsRequest& request) {
  return {request.target_user_ids().empty()
              ? int{v1::ListActivationsRequest::kAliasIdsFieldNumber}
              : int{v1::ListActivationsRequest::kTargetUserIdsFieldNumber},
          &v1::Rights::query_aliases};
}

std::vector<std::string_view> new_alias(const v1::CreateAliasRequest& request) {
  return {request.alias().alias_id()};
}

std::string_view the_alias(const v1::DeleteAliasRequest& request) { return request.alias_id(); }

}  // namespace

void add_alias_rpcs(RpcRows& rows, Core& core) {
  rows.add<v1::CreateAliasRequest>(
      {core.aliases, &Aliases::create}, Kind::kWrite, {Access::kAdministrator}, Audit::kAll,
      {.route = Route::kOwner, .subject = by_first_user, .creates = new_alias});
  // Only an alias's own server knows who may read it.
  rows.add<v1::GetAliasRequest>({core.aliases, &Aliases::get}, Kind::kRead,
                                {.access = Access::kOrdinary,
                                 .user = reads_alias,
                                 .peer = reads_alias,
                                 .checked_by_owner = true},
                                Audit::kRefusals, {Route::kOwner, by_alias});
  rows.add<v1::ListAliasesRequest>({core.aliases, &Aliases::list}, Kind::kRead,
                                   {Access::kOrdinary, is_self}, Audit::kRefusals,
                                   {Route::kInTurn, by_user});
  rows.add<v1::UpdateAliasRequest>({core.aliases, &Aliases::update}, Kind::kWrite,
                                   {Access::kAdministrator}, Audit::kAll,
                                   {Route::kOwner, by_given_alias});
  rows.add<v1::DeleteAliasRequest>(
      {core.aliases, &Aliases::remove}, Kind::kWrite, {Access::kAdministrator}, Audit::kAll,
      {.route = Route::kOwner, .subject = by_alias, .deletes = the_alias});

  rows.add<v1::ActivateAliasesRequest>({core.activations, &Activations::activate}, Kind::kWrite,
                                       {Access::kOrdinary, is_self}, Audit::kRefusals,
                                       {Route::kOwner, by_user});
  rows.add<v1::DeactivateAliasesRequest>({core.activations, &Activations::deactivate}, Kind::kWrite,
                                         {Access::kOrdinary, is_self}, Audit::kRefusals,
                                         {Route::kOwner, by_user});
  rows.add<v1::TakeOverAliasRequest>({core.activations, &Activations::take_over}, Kind::kWrite,
                                     {Access::kPrivileged, is_self}, Audit::kAll,
                                     {Route::kOwner, by_user});
  rows.add<v1::ListActivationsRequest>(
      {core.activations, &Activations::list}, Kind::kRead, {Access::kOrdinary, is_self},
      Audit::kRefusals, {Route::kByItem, by_user_or_first_alias, each_target_or_alias});
  rows.add<v1::BindAliasRequest>({core.activations, &Activations::bind}, Kind::kWrite,
                                 {Access::kOrdinary, is_self}, Audit::kRefusals,
                                 {Route::kOwner, by_user});
  rows.add<v1::UnbindAliasRequest>({core.activations, &Activations::unbind}, Kind::kWrite,
                                   {Access::kOrdinary, is_self}, Audit::kRefusals,
                                   {Route::kOwner, by_user});

  // A subscription is kept with its alias, whoever subscribes.
  rows.add<v1::SubscribeAliasRequest>({core.alias_subscriptions, &AliasSubscriptions::subscribe},
                                      Kind::kWrite, {Access::kOrdinary, is_self, follows_alias},
                                      Audit::kRefusals, {Route::kOwner, by_alias});
  rows.add<v1::UnsubscribeAliasRequest>(
      {core.alias_subscriptions, &AliasSubscriptions::unsubscribe}, Kind::kWrite,
      {Access::kOrdinary, is_self, is_own_server}, Audit::kRefusals, {Route::kOwner, by_alias});
}

}  // namespace tocsin::api
