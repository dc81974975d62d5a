// Says why a user does or does not hear a group, by going through what the server itself checks.
#pragma once

#include "control/calls/call.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::control {

struct Core;

class Explainer {
 public:
  explicit Explainer(Core& core) : core_(core) {}

  // Asks the engine for what `explain` needs.
  void inspect(const v1::ExplainRequest& request);
  absl::StatusOr<v1::Explanation> explain(const v1::ExplainRequest& request) const;

 private:
  class Findings;

  void explain_call(const Call& call, const UserId& user, Findings& findings) const;
  void explain_absence(const Call& call, const Session& session, Findings& findings) const;
  void explain_unicast(const Call& call, const Session& session, Findings& findings) const;

  Core& core_;
};

}  // namespace tocsin::control
