// Operations on any protobuf message, by reflection.
#pragma once

#include <google/protobuf/message.h>

namespace tocsin::control {

bool equal(const google::protobuf::Message& one, const google::protobuf::Message& other);
// Drops the unknown fields. Protobuf's own method would leave an empty set of them in each part of
// the message, and in each copy of it.
void discard_unknown_fields(google::protobuf::Message& message);

}  // namespace tocsin::control
