#include "control/api/gate.h"

#include <absl/strings/ascii.h>

namespace tocsin::api {

Gate::Gate(Dispatcher& dispatcher, auth::Authenticator authenticator, auth::AuditLog::Sink audit)
    : dispatcher_(dispatcher),
      authenticator_(std::move(authenticator)),
      policy_(dispatcher.core()),
      audit_(dispatcher.core().runtime.scheduler, std::move(audit)) {}

void Gate::call(const Requester& requester, const Message& request,
                const Dispatcher::Reply& reply) {
  router_ == nullptr ? enter(requester, request, reply)
                     : router_->arrive(requester, request, reply);
}

void Gate::enter(const Requester& requester, const Message& request,
                 const Dispatcher::Reply& reply) {
  if (requester.caller.ok() && request.GetDescriptor() == v1::LogOnRequest::descriptor()) {
    return log_on(requester, static_cast<const v1::LogOnRequest&>(request), reply);
  }
  if (const absl::Status admitted = admit(requester, request); !admitted.ok())
    return reply(admitted);
  if (policy_.is_routine(request) || dispatcher_.reads(request)) return pass(request, reply);
  pass(request, [this, requester, &request, reply](const Dispatcher::Result& result) {
    audit_.record(&*requester.caller, requester.address, request, result.status());
    reply(result);
  });
}

absl::Status Gate::admit(const Requester& requester, const Message& request) {
  absl::Status admitted =
      requester.caller.ok() ? policy_.check(*requester.caller, request) : requester.caller.status();
  if (!admitted.ok())
    audit_.record(requester.caller.ok() ? &*requester.caller : nullptr, requester.address, request,
                  admitted);
  return admitted;
}

void Gate::pass(const Message& request, const Dispatcher::Reply& reply) {
  router_ == nullptr ? dispatcher_.call(request, reply) : router_->dispatch(request, reply);
}

// Service authorization (TS 23.280 10.6), from the token in the request or the caller's own.
void Gate::log_on(const Requester& requester, const v1::LogOnRequest& given,
                  const Dispatcher::Reply& reply) {
  const auto request = std::make_shared<v1::LogOnRequest>(given);
  absl::Status status;
  if (!given.access_token().empty()) {
    const absl::StatusOr<auth::Caller> holder =
        authenticator_.verify_token(std::string(absl::StripAsciiWhitespace(given.access_token())),
                                    core().runtime.scheduler.wall_clock());
    status = holder.ok() ? take_token(*holder, *request) : holder.status();
  }
  if (requester.caller->role == auth::Role::kUser)
    status.Update(take_token(*requester.caller, *request));
  if (!status.ok()) audit_.record(&*requester.caller, requester.address, given, status);
  if (status.ok()) status = admit(requester, *request);
  if (!status.ok()) return reply(status);
  pass(*request, [request, reply](const Dispatcher::Result& result) { reply(result); });
}

absl::Status Gate::take_token(const auth::Caller& holder, v1::LogOnRequest& request) const {
  if (holder.role != auth::Role::kUser) return control::denied("access_token is not a user's");
  if (request.user_id().empty()) request.set_user_id(holder.id->str());
  TRY_VALUE(user, control::UserId::parse("user_id", request.user_id()));
  if (user != holder.id) return control::denied("{} may not log on as {}", *holder.id, user);
  if (request.services().empty())
    request.mutable_services()->Add(holder.services.begin(), holder.services.end());
  for (const int service : request.services()) {
    if (!control::allows(holder.services, service)) {
      return control::denied("the access token's scope does not cover {}",
                             control::name_of(static_cast<v1::Service>(service)));
    }
  }
  return absl::OkStatus();
}

}  // namespace tocsin::api
