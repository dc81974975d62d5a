// Whose events a WatchRequest asks for.
#pragma once

#include "control/procedures/profiles/users.h"

namespace tocsin::api {

inline absl::Status aim_watcher(const control::Users& users, const v1::WatchRequest& request,
                                control::EventLog::Watcher& watcher) {
  if (!request.user_id().empty() && !request.server_id().empty())
    return control::invalid("give user_id or server_id, not both");
  if (request.user_id().empty() && !request.client_id().empty())
    return control::invalid("client_id needs user_id");
  if (request.user_id().empty() && request.server_id().empty()) {
    watcher.floor_changes = request.floor_changes();
    return absl::OkStatus();
  }
  TRY_VALUE(client, request.user_id().empty()
                        ? users.server(request.server_id())
                        : users.client(request.user_id(), request.client_id()));
  watcher.client = client;
  return absl::OkStatus();
}

}  // namespace tocsin::api
