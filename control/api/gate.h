// The one way in to the API: it lets through what the policy allows, and keeps the audit log.
#pragma once

#include "control/api/auth/audit_log.h"
#include "control/api/auth/authenticator.h"
#include "control/api/dispatcher.h"
#include "control/api/watch.h"

namespace tocsin::api {

// Who is at the other end of a request, or why that is not known.
struct Requester {
  absl::StatusOr<auth::Caller> caller;
  std::string address;
};

// Takes requests to the other servers of a cluster.
class Router {
 public:
  virtual ~Router() = default;

  // Takes a request that has not been checked to the gate of the server that knows the caller's
  // rights.
  virtual void arrive(const Requester& requester, const Message& request,
                      const Dispatcher::Reply& reply) = 0;
  // Takes a request that the gate has let through to the servers that carry it out.
  virtual void dispatch(const Message& request, const Dispatcher::Reply& reply) = 0;
  // Serves the reader for as long as the result is kept. Returns null if this server's own log has
  // all of the events.
  virtual std::shared_ptr<void> watch(const Requester& requester, const v1::WatchRequest& request,
                                      WatchReader reader) = 0;
};

class Gate {
 public:
  Gate(Dispatcher& dispatcher, auth::Authenticator authenticator, auth::AuditLog::Sink audit);

  // Makes this server part of a cluster. The router must outlive every request.
  void set_router(Router& router) { router_ = &router; }

  // Checks the caller's rights, and then runs any RPC but Watch. The request must live until the
  // reply.
  void call(const Requester& requester, const Message& request, const Dispatcher::Reply& reply);
  // Checks the caller's rights, and then delivers events for as long as the result is kept. A
  // refusal goes to the reader's `end`, and so does the expiry of the caller's access token.
  std::unique_ptr<Watch> watch(const Requester& requester, const v1::WatchRequest& request,
                               const WatchReader& reader);

  // Does what `call` does, once the router has found that this server knows the caller's rights.
  void enter(const Requester& requester, const Message& request, const Dispatcher::Reply& reply);
  // Checks the caller's rights without running the request, and records a refusal.
  absl::Status admit(const Requester& requester, const Message& request);

  // Any thread may call the next three.
  // Returns true if the request, or the one that it forwards, may exceed a transport's usual limit.
  bool has_reserve(const Message& request) const;
  const auth::Authenticator& authenticator() const { return authenticator_; }
  control::Core& core() { return dispatcher_.core(); }

 private:
  void pass(const Message& request, const Dispatcher::Reply& reply);
  void log_on(const Requester& requester, const v1::LogOnRequest& given,
              const Dispatcher::Reply& reply);
  absl::Status take_token(const auth::Caller& holder, v1::LogOnRequest& request) const;

  Dispatcher& dispatcher_;
  auth::Authenticator authenticator_;
  auth::AuditLog audit_;
  Router* router_ = nullptr;
};

}  // namespace tocsin::api
