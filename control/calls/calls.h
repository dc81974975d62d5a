// What users and dispatchers ask of calls: to start, join, leave and end them, and their urgency.
#pragma once

#include "control/calls/attendance.h"

namespace tocsin::control {

class Calls {
 public:
  static constexpr int kMaxUrgentUsers = 256;

  Calls(Runtime& runtime, const Users& users, const Clients& clients, const Groups& groups,
        Affiliations& affiliations, const SessionTable& sessions, Roster& roster,
        const Admission& admission, Attendance& attendance);

  absl::StatusOr<v1::Call> start(const v1::StartCallRequest& request);
  absl::StatusOr<v1::Call> join(const v1::JoinCallRequest& request);
  absl::Status leave(const v1::LeaveCallRequest& request);
  absl::Status end(const v1::EndCallRequest& request);
  absl::StatusOr<v1::Call> set_urgency(const v1::SetCallUrgencyRequest& request);
  absl::Status revoke_floor(const v1::RevokeFloorRequest& request);

 private:
  // The first of the user's sessions that the request allows and that passes the check.
  using Check = std::function<absl::Status(const Session&)>;
  template <typename Request>
  absl::StatusOr<const Session*> choose_session(const Request& request, const Call* running,
                                                const Check& check) const;

  absl::StatusOr<v1::Call> plan(const v1::StartCallRequest& request, const Session& session) const;
  absl::Status plan_private(const v1::StartCallRequest& request, const Session& session,
                            v1::Call& view) const;
  absl::Status plan_group(const v1::StartCallRequest& request, const Session& session,
                          v1::Call& view) const;
  absl::Status check_start(const v1::StartCallRequest& request, const Session& session) const;
  absl::Status check_entry(const Call& call, const Session& session) const;
  absl::Status check_urgency(const ClientId& client, int urgency) const;
  const Call* running_like(const v1::Call& view) const;
  void enter(CallId id, const Session& session, bool request_floor);
  void change_urgency(const Call& call, v1::Urgency urgency, const std::string& user);

  Runtime& runtime_;
  const Users& users_;
  const Clients& clients_;
  const Groups& groups_;
  Affiliations& affiliations_;
  const SessionTable& sessions_;
  Roster& roster_;
  const Admission& admission_;
  Attendance& attendance_;
};

}  // namespace tocsin::control
