// Runs a request on every server of a cluster.
#include "control/cluster/fields.h"
#include "control/cluster/router.h"

namespace tocsin::control {

// Every server has all devices and emergency areas, so an export takes those from this one alone.
void Router::run_everywhere(const Message& request, const Reply& reply) {
  std::vector<Part> parts;
  for (Link* server : all_servers()) {
    if (server != nullptr && !server->answers() && !server->up())
      return reply(at("nothing was changed", server->check_up()));
    Message& part = *parts.emplace_back(Part{server, copy_of(request)}).request;
    if (const auto* lenient = part.GetDescriptor()->FindFieldByName("allow_missing");
        lenient != nullptr && server != nullptr)
      part.GetReflection()->SetBool(&part, lenient, true);
  }
  run_parts(parts, [reply](const Results& results) {
    for (const api::Result& result : results) {
      if (!result.ok()) return reply(result);
      auto* exported = dynamic_cast<v1::Provisioning*>(result->get());
      if (exported == nullptr || &result == &results[0]) continue;
      exported->clear_device();
      exported->clear_emergency_area();
      (*results[0])->MergeFrom(*exported);
    }
    reply(results[0]);
  });
}

}  // namespace tocsin::control
