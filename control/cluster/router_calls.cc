// Starts a private call to a functional alias that another server of the cluster keeps.
#include "control/cluster/fields.h"
#include "control/cluster/router.h"

namespace tocsin::control {

// Only its own server knows whether the callee is an alias, and who holds it.
void Router::start_call(const v1::StartCallRequest& request, const Reply& reply) {
  Link* home = member_for(identity_of(request.callee_id()));
  if (home == nullptr) return run_here(request, reply);
  const auto question = std::make_shared<v1::ListActivationsRequest>();
  question->add_alias_ids(request.callee_id());
  run_parts({{home, question}}, [this, &request, reply](const Results& results) {
    if (!results[0].ok()) return run_here(request, reply);
    const auto& holders =
        static_cast<const v1::ListActivationsResponse&>(**results[0]).activations();
    if (holders.empty()) return reply(not_now("nobody holds {}", request.callee_id()));
    const auto to_holder = std::make_shared<v1::StartCallRequest>(request);
    to_holder->set_callee_id(holders[0].user_id());
    run_here(*to_holder, [to_holder, reply](const api::Result& result) { reply(result); });
  });
}

}  // namespace tocsin::control
