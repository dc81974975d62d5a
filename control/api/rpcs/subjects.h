// The subjects that rows of several areas are routed by. One that reads a field which the request
// does not have does not compile.
#pragma once

#include "control/api/rpc.h"

namespace tocsin::api {

template <typename Request>
Subject by_user(const Request& request) {
  return {.user = request.user_id()};
}

template <typename Request>
Subject by_group(const Request& request) {
  return {.identity = request.group_id()};
}

template <typename Request>
Subject by_user_or_group(const Request& request) {
  return {.user = request.user_id(), .identity = request.group_id()};
}

template <typename Request>
Subject by_call(const Request& request) {
  return {.call = request.call_id()};
}

template <typename Request>
std::string_view the_group(const Request& request) {
  return request.group_id();
}

}  // namespace tocsin::api
