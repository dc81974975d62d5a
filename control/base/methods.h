// The RPCs of tocsin.v1, from their descriptors. Each has a request type of its own, so a request
// says which RPC it is for.
#pragma once

#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>

#include <memory>
#include <vector>

namespace tocsin::api {

using Message = google::protobuf::Message;
using Method = google::protobuf::MethodDescriptor;

// Returns every RPC. Those of one service are next to each other.
const std::vector<const Method*>& all_methods();
// Returns the RPC that takes this request. The message must be some RPC's request.
const Method& method_of(const Message& request);
// Returns the RPC with a name such as "CreateUser", or null if there is none.
const Method* find_method(std::string_view name);
// Returns gRPC's path for the RPC, such as "/tocsin.v1.UserService/CreateUser".
std::string path_of(const Method& method);

std::unique_ptr<Message> make_message(const google::protobuf::Descriptor& type);

}  // namespace tocsin::api
