// Runs the parts of a request on several servers of a cluster at once.
#include "control/cluster/router.h"

namespace tocsin::control {

std::vector<Link*> Router::all_servers() const {
  std::vector<Link*> servers{nullptr};
  for (auto& [id, link] : core_.peers.links.all()) {
    if (link.peer().in_cluster) servers.push_back(&link);
  }
  return servers;
}

void Router::run_parts(const std::vector<Part>& parts,
                       const std::function<void(const Results&)>& done) {
  const auto results = std::make_shared<Results>(parts.size());
  const auto left = std::make_shared<std::size_t>(parts.size());
  v1::ForwardRequest envelope;
  envelope.set_stage(v1::ForwardRequest::STAGE_PART);
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const Reply reply = [results, left, i, done,
                         request = parts[i].request](const api::Result& result) {
      (*results)[i] = result;
      if (--*left == 0) done(*results);
    };
    parts[i].link == nullptr ? run_here(*parts[i].request, reply)
                             : forward(*parts[i].link, envelope, *parts[i].request, reply);
  }
}

}  // namespace tocsin::control
