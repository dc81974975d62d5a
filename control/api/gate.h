// The one way in to the API: it lets through what the policy allows, and keeps the audit log.
#pragma once

#include "control/api/auth/audit_log.h"
#include "control/api/auth/authenticator.h"
#include "control/api/auth/policy.h"
#include "control/api/dispatcher.h"

namespace tocsin::api {

// Who is at the other end of a request, or why that is not known.
struct Requester {
  absl::StatusOr<auth::Caller> caller;
  std::string address;
};

// Takes requests to the other servers of a cluster.
class Router {
 public:
  struct Reader {
    std::function<void(const std::shared_ptr<const control::LoggedEvent>&)> deliver;
    std::function<void(const absl::Status&)> end;
  };

  virtual ~Router() = default;

  // Before the gate, and after it.
  virtual void arrive(const Requester& requester, const Message& request,
                      const Dispatcher::Reply& reply) = 0;
  virtual void dispatch(const Message& request, const Dispatcher::Reply& reply) = 0;
  // The reader is served for as long as the result is kept. Null if this server's own log will do.
  virtual std::shared_ptr<void> watch(const Requester& requester, const v1::WatchRequest& request,
                                      Reader reader) = 0;
};

class Gate {
 public:
  Gate(Dispatcher& dispatcher, auth::Authenticator authenticator, auth::AuditLog::Sink audit);

  // In a cluster. It outlives every request.
  void set_router(Router& router) { router_ = &router; }
  Router* router() const { return router_; }

  // As Dispatcher::call.
  void call(const Requester& requester, const Message& request, const Dispatcher::Reply& reply);
  // The same, on the server that knows the caller's rights.
  void enter(const Requester& requester, const Message& request, const Dispatcher::Reply& reply);
  // Only decides, and records a refusal. For Watch.
  absl::Status admit(const Requester& requester, const Message& request);

  // Any thread may use these two.
  const auth::Authenticator& authenticator() const { return authenticator_; }
  control::Core& core() { return dispatcher_.core(); }

 private:
  void pass(const Message& request, const Dispatcher::Reply& reply);
  void log_on(const Requester& requester, const v1::LogOnRequest& given,
              const Dispatcher::Reply& reply);
  absl::Status take_token(const auth::Caller& holder, v1::LogOnRequest& request) const;

  Dispatcher& dispatcher_;
  auth::Authenticator authenticator_;
  auth::Policy policy_;
  auth::AuditLog audit_;
  Router* router_ = nullptr;
};

}  // namespace tocsin::api
