// What users and dispatchers ask of calls: to start, join, leave and end them, and their urgency.
#pragma once

#include "control/procedures/calls/participation.h"

namespace tocsin::control {

class Calls {
 public:
  static constexpr int kMaxUrgentUsers = 256;

  Calls(Runtime& runtime, const Users& users, const Clients& clients, const Groups& groups,
        Affiliations& affiliations, const SessionTable& sessions, CallTable& call_table,
        const Admission& admission, Participation& participation, const Activations& activations);

  absl::StatusOr<v1::Call> start(const v1::StartCallRequest& request);
  absl::StatusOr<v1::Call> join(const v1::JoinCallRequest& request);
  absl::Status leave(const v1::LeaveCallRequest& request);
  absl::Status end(const v1::EndCallRequest& request);
  absl::StatusOr<v1::Call> set_urgency(const v1::SetCallUrgencyRequest& request);
  absl::Status revoke_floor(const v1::RevokeFloorRequest& request);

  // These four change nothing. The first gives the call that `start` would start, or join.
  absl::StatusOr<v1::Call> planned(const v1::StartCallRequest& request) const;
  absl::Status plan_group(const ClientId& caller, const Group& group, v1::CallType type,
                          v1::Call& view) const;
  const Call* running_like(const v1::Call& view) const;
  // Gives the user, if the request names one.
  absl::StatusOr<std::string> check_set_urgency(const v1::SetCallUrgencyRequest& request) const;

  // For a planned call whose initiator is on another server.
  absl::Status open_or_raise(v1::Call view);
  // Does nothing to a mirror, whose host decides and then calls for `take_urgency`.
  void change_urgency(const Call& call, v1::Urgency urgency, const std::string& user);
  void take_urgency(const Call& call, v1::Call view);

  // A handler may raise its urgency.
  Signal<const ClientId&, v1::Call&> planning;
  Signal<const Call&> urgency_changed;

 private:
  // The first of the user's sessions that the request allows and that passes the check.
  using Check = std::function<absl::Status(const Session&)>;
  template <typename Request>
  absl::StatusOr<const Session*> choose_session(const Request& request, const Call* running,
                                                const Check& check) const;
  absl::StatusOr<const Session*> choose_caller(const v1::StartCallRequest& request) const;

  absl::StatusOr<v1::Call> plan(const v1::StartCallRequest& request, const Session& session) const;
  absl::Status plan_private(const v1::StartCallRequest& request, const Session& session,
                            v1::Call& view) const;
  absl::Status check_start(const v1::StartCallRequest& request, const Session& session) const;
  absl::Status check_entry(const Call& call, const Session& session) const;
  absl::Status check_urgency(const ClientId& client, int urgency) const;
  absl::Status check_not_broadcasting(const Call* running, const v1::Call& view) const;
  void raise_to(const Call& running, const v1::Call& planned);
  void enter(CallId id, const Session& session, bool request_floor);

  Runtime& runtime_;
  const Users& users_;
  const Clients& clients_;
  const Groups& groups_;
  Affiliations& affiliations_;
  const SessionTable& sessions_;
  CallTable& call_table_;
  const Admission& admission_;
  Participation& participation_;
  const Activations& activations_;
};

}  // namespace tocsin::control
