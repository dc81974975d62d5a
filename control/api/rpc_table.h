// The table of RPCs, which the gate, the dispatcher and a cluster's router all read.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "control/api/rpc.h"

namespace tocsin::api {

// The rows as they are written, before they are checked.
struct RpcRows {
  // Adds the row of the RPC that takes this type of request.
  template <typename Request>
  Rpc& add(HandlerOf<Request> handler, Kind kind, const RightsOf<Request>& rights, Audit audit,
           const RoutingOf<Request>& routing) {
    std::unique_ptr<Rpc> row(new RpcOf<Request>(rights, routing));
    return add(std::move(row), std::move(handler), kind, audit);
  }

  std::vector<std::unique_ptr<Rpc>> all;

 private:
  Rpc& add(std::unique_ptr<Rpc> owned, Handler handler, Kind kind, Audit audit);
};

class RpcTable {
 public:
  // Fails, and names the method, unless every method of tocsin.v1 has exactly one whole row.
  static absl::StatusOr<RpcTable> of(RpcRows rows);

  // The type must be that of some RPC's request.
  const Rpc& operator[](const google::protobuf::Descriptor& request) const {
    return *rows_.at(&request);
  }
  Rpc& operator[](const google::protobuf::Descriptor& request) { return *rows_.at(&request); }

 private:
  RpcTable() = default;

  absl::flat_hash_map<const google::protobuf::Descriptor*, std::unique_ptr<Rpc>> rows_;
};

}  // namespace tocsin::api
