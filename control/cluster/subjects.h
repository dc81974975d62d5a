// What a request of the API is about, as far as that decides which server of a cluster it is for.
#pragma once

#include "control/base/methods.h"

namespace tocsin::control {

// The canonical form of each user, group and alias that it names, however deep.
std::vector<std::string> identities_in(const api::Message& request);
// Those that it would create, and the one that it would delete.
std::vector<std::string> created_by(const api::Message& request);
std::string deleted_by(const api::Message& request);

// The user who acts in it, if one does.
std::string actor_of(const api::Message& request);
// Otherwise what it acts on: a call, session or capture by its number, or else an identity.
std::uint64_t number_in(const api::Message& request);
std::string object_of(const api::Message& request);

// A field of text, or its first if it is a list, or that of the message that the path leads to.
std::string text_at(const api::Message& message, std::string_view path);

}  // namespace tocsin::control
