#include "control/api/rpcs/rpcs.h"

namespace tocsin::api {

RpcRows all_rpcs(control::Core& core, const DescribeProcess& describe_process) {
  RpcRows rows;
  for (const auto add : {add_profile_rpcs, add_group_rpcs, add_affiliation_rpcs, add_session_rpcs,
                         add_location_rpcs, add_alias_rpcs, add_call_rpcs, add_emergency_rpcs,
                         add_mbms_rpcs, add_provisioning_rpcs, add_peer_rpcs})
    add(rows, core);
  add_query_rpcs(rows, core, describe_process);
  return rows;
}

}  // namespace tocsin::api
