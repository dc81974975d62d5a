// The rows of all RPCs of tocsin.v1.
#pragma once

#include "control/api/rpc_table.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::api {

// Adds to a status what only the process knows: its version, its driver and its counters.
using DescribeProcess = std::function<void(v1::ServerStatus&)>;

// The handlers refer to `core`, which must outlive them.
RpcRows all_rpcs(control::Core& core, const DescribeProcess& describe_process);

// Each of these is in the file that is named after its area.
void add_profile_rpcs(RpcRows& rows, control::Core& core);
void add_group_rpcs(RpcRows& rows, control::Core& core);
void add_affiliation_rpcs(RpcRows& rows, control::Core& core);
void add_session_rpcs(RpcRows& rows, control::Core& core);
void add_location_rpcs(RpcRows& rows, control::Core& core);
void add_alias_rpcs(RpcRows& rows, control::Core& core);
void add_call_rpcs(RpcRows& rows, control::Core& core);
void add_emergency_rpcs(RpcRows& rows, control::Core& core);
void add_mbms_rpcs(RpcRows& rows, control::Core& core);
void add_provisioning_rpcs(RpcRows& rows, control::Core& core);
void add_peer_rpcs(RpcRows& rows, control::Core& core);
void add_query_rpcs(RpcRows& rows, control::Core& core, const DescribeProcess& describe_process);

}  // namespace tocsin::api
