#include "control/api/gate.h"

#include <absl/strings/ascii.h>

#include "control/api/auth/policy.h"
#include "control/procedures/core.h"

namespace tocsin::api {

Gate::Gate(Dispatcher& dispatcher, auth::Authenticator authenticator, auth::AuditLog::Sink audit)
    : dispatcher_(dispatcher),
      authenticator_(std::move(authenticator)),
      audit_(dispatcher.core().runtime.scheduler, std::move(audit)) {}

void Gate::call(const Requester& requester, const Message& request,
                const Dispatcher::Reply& reply) {
  router_ == nullptr ? enter(requester, request, reply)
                     : router_->arrive(requester, request, reply);
}

std::unique_ptr<Watch> Gate::watch(const Requester& requester, const v1::WatchRequest& request,
                                   const WatchReader& reader) {
  auto watch = std::make_unique<Watch>(core().runtime, core().users, reader);
  if (std::shared_ptr<void> feed = router_ != nullptr && requester.caller.ok()
                                       ? router_->watch(requester, request, reader)
                                       : nullptr) {
    watch->keep(std::move(feed));
  } else {
    absl::Status status = admit(requester, request);
    if (status.ok()) status = watch->follow_log(request);
    if (!status.ok()) {
      reader.end(status);
      return nullptr;
    }
  }
  if (requester.caller->expires) watch->expire_at(*requester.caller->expires);
  return watch;
}

void Gate::enter(const Requester& requester, const Message& request,
                 const Dispatcher::Reply& reply) {
  if (requester.caller.ok() && request.GetDescriptor() == v1::LogOnRequest::descriptor()) {
    return log_on(requester, static_cast<const v1::LogOnRequest&>(request), reply);
  }
  if (const absl::Status admitted = admit(requester, request); !admitted.ok())
    return reply(admitted);
  if (dispatcher_.rpc_of(request).audit == Audit::kRefusals) return pass(request, reply);
  pass(request, [this, requester, &request, reply](const Dispatcher::Result& result) {
    audit_.record(&*requester.caller, requester.address, request, result.status());
    reply(result);
  });
}

absl::Status Gate::admit(const Requester& requester, const Message& request) {
  absl::Status admitted =
      requester.caller.ok()
          ? auth::check_rights(core(), dispatcher_.rpc_of(request), *requester.caller, request)
          : requester.caller.status();
  if (!admitted.ok())
    audit_.record(requester.caller.ok() ? &*requester.caller : nullptr, requester.address, request,
                  admitted);
  return admitted;
}

bool Gate::has_reserve(const Message& request) const {
  const auto* forwarded = dynamic_cast<const v1::ForwardRequest*>(&request);
  const Method* method =
      forwarded == nullptr ? &method_of(request) : find_method(forwarded->method());
  return method != nullptr && dispatcher_.table()[*method->input_type()].has_reserve;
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
