// The one way in to the API: it lets through what the policy allows, and keeps the audit log.
#pragma once

#include "control/api/dispatcher.h"
#include "control/auth/audit_log.h"
#include "control/auth/authenticator.h"
#include "control/auth/policy.h"

namespace tocsin::api {

// Who is at the other end of a request, or why that is not known.
struct Visitor {
  absl::StatusOr<auth::Caller> caller;
  std::string address;
};

class Gate {
 public:
  Gate(Dispatcher& dispatcher, auth::Authenticator authenticator, auth::AuditLog::Sink audit);

  // As Dispatcher::call.
  void call(const Visitor& visitor, const Message& request, const Dispatcher::Reply& reply);
  // Only decides, and records a refusal. For Watch.
  absl::Status admit(const Visitor& visitor, const Message& request);

  // Any thread may use these two.
  const auth::Authenticator& authenticator() const { return authenticator_; }
  control::Core& core() { return dispatcher_.core(); }

 private:
  void log_on(const Visitor& visitor, const v1::LogOnRequest& given,
              const Dispatcher::Reply& reply);
  absl::Status take_token(const auth::Caller& holder, v1::LogOnRequest& request) const;

  Dispatcher& dispatcher_;
  auth::Authenticator authenticator_;
  auth::Policy policy_;
  auth::AuditLog audit_;
};

}  // namespace tocsin::api
