// A group's configuration (TS 23.280 A.4): its checks, its defaults, and its parts for a service.
#pragma once

#include "control/base/lists.h"
#include "control/base/messages.h"
#include "control/base/services.h"
#include "tocsin/v1/groups.pb.h"

namespace tocsin::control {

inline constexpr std::uint32_t kMaxMembers = 100'000;

// These check what needs no look at other groups or users, fill in the defaults, and clear the
// fields that only the server sets.
absl::StatusOr<v1::Group> normalized(v1::Group group);
absl::StatusOr<v1::Member> normalized(v1::Member member);

// Copies the fields that only the server sets.
void keep_server_fields(const v1::Group& from, v1::Group& to);

bool offers(const v1::Group& group, v1::Service service);
// For MCPTT or MCVideo.
const v1::CallConfiguration& call_configuration(const v1::Group& group, v1::Service service);
// What a private call runs on.
const v1::CallConfiguration& default_call_configuration(v1::Service service);

// Nothing if the user is not a member in this service.
const v1::Role* role_in(const v1::Member& member, v1::Service service);
std::uint8_t priority_of(const v1::Role& role);

}  // namespace tocsin::control
