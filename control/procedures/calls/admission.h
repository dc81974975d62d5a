// Whether a session may be in a call, and with what rights on its floor. It changes nothing.
#pragma once

#include "control/procedures/affiliation/affiliations.h"
#include "control/procedures/aliases/activations.h"
#include "control/procedures/calls/call.h"

namespace tocsin::control {

class Admission {
 public:
  Admission(const Groups& groups, const Affiliations& affiliations, const Activations& activations)
      : groups_(groups), affiliations_(affiliations), activations_(activations) {}

  // Whether the call is for this client: it is a party, or is affiliated to a group of the call.
  bool is_called(const Call& call, const ClientId& client) const;
  // At any of its clients.
  bool is_called_at_all(const Call& call, const UserId& user) const;
  // The security level and the formats.
  absl::Status check_session(const v1::Call& call, const Session& session) const;
  // The most that a user may do, and what is left of that in one session.
  floor::Rights rights_of(const Call& call, const UserId& user) const;
  floor::Rights rights_of(const Call& call, const Session& session) const;
  // The functional alias that the user talks under, if any.
  std::string alias_of(const Call& call, const UserId& user) const;

 private:
  const Groups& groups_;
  const Affiliations& affiliations_;
  const Activations& activations_;
};

// Why the session should be offered the call's formats, if it should: it would miss some media, or
// others would miss its own.
std::optional<std::string> reason_to_renegotiate(const v1::Call& call, const v1::Session& session);

}  // namespace tocsin::control
