// The RPCs between servers, and those that only a cluster answers.
#include "control/api/rpcs/rights.h"
#include "control/api/rpcs/rpcs.h"
#include "control/api/rpcs/subjects.h"

namespace tocsin::api {

using namespace control;

namespace {

bool syncs_itself(const Core& /*core*/, const UserId& peer, const v1::SyncRequest& request) {
  return is(peer, request.server_id());
}

Subject by_server(const v1::DrainNodeRequest& request) { return {.server = request.server_id()}; }

// In a cluster, Dispatcher::take_over replaces it.
void without_cluster(const Message& /*request*/, const Reply& reply) {
  reply(not_now("this server is not in a cluster: it has no [cluster] table"));
}

}  // namespace

void add_peer_rpcs(RpcRows& rows, Core& core) {
  // It keeps the links up, so it is taken however busy the server is.
  rows.add<v1::SyncRequest>({core.peers.links, &Links::sync}, Kind::kTransient,
                            {.access = Access::kBetweenServers, .peer = syncs_itself},
                            Audit::kRefusals, {Route::kNever})
      .has_reserve = true;
  rows.add<v1::ForwardRequest>({without_cluster}, Kind::kTransient, {Access::kBetweenServers},
                               Audit::kRefusals, {Route::kNever});
  rows.add<v1::ListNodesRequest>({without_cluster}, Kind::kRead, {Access::kAdministrator},
                                 Audit::kAll, {Route::kAsked});
  rows.add<v1::DrainNodeRequest>({without_cluster}, Kind::kTransient, {Access::kAdministrator},
                                 Audit::kAll, {Route::kOwner, by_server});
  // Gate::watch serves the stream. The handler answers the polls that other servers forward.
  rows.add<v1::WatchRequest>({without_cluster}, Kind::kRead,
                             {Access::kOrdinary, is_self, is_own_server}, Audit::kRefusals,
                             {Route::kOwner, by_user});
}

}  // namespace tocsin::api
