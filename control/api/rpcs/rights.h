// The checks of rights that rows of several areas share. Each is false for a group that does not
// exist, so that a refusal tells an outsider nothing.
#pragma once

#include "control/procedures/core.h"

namespace tocsin::api {

// Returns true if the text is a spelling of this ID.
bool is(const control::UserId& who, const std::string& text);
// Returns true if the user or peer may see the group's configuration.
bool may_read(const control::Core& core, const control::UserId& who, const std::string& group);
// Returns true if the user or peer may see who is a member of the group, and who is affiliated.
bool may_list(const control::Core& core, const control::UserId& who, const std::string& group);
// Returns true if the group names the user among its administrators.
bool administers(const control::Core& core, const control::UserId& user, const std::string& group);
// Returns false for the mirror of a regroup that lacks constituents which this server has not been
// told of. Rights that rest on such a mirror would make its host answer for those too.
bool is_whole(const control::Core& core, const control::Group& group);

// The request is about the user who makes it.
template <typename Request>
bool is_self(const control::Core& /*core*/, const control::UserId& user, const Request& request) {
  return is(user, request.user_id());
}

// The request is about the peer that makes it.
template <typename Request>
bool is_own_server(const control::Core& /*core*/, const control::UserId& peer,
                   const Request& request) {
  return request.user_id().empty() && is(peer, request.server_id());
}

template <typename Request>
bool lists_group(const control::Core& core, const control::UserId& who, const Request& request) {
  return may_list(core, who, request.group_id());
}

}  // namespace tocsin::api
