// Sets a message's fields from what a person typed, so that the command line and the files take
// the API's own names.
#pragma once

#include <absl/status/statusor.h>
#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>

namespace tocsin::text {

using Field = google::protobuf::FieldDescriptor;
using google::protobuf::Message;

// Dashes may stand for underscores. An error lists the names that there are.
absl::StatusOr<const Field*> field_named(const google::protobuf::Descriptor& type,
                                         std::string_view name);
// The last field of a path such as "group.mcptt.chat", which must be right.
const Field& field_at(const google::protobuf::Descriptor& type, std::string_view path);

// Sets a field that is not a message, or adds to a repeated one. Bytes are written in hexadecimal,
// and an enumeration's values as `word_for` gives them.
absl::Status put_value(Message& message, const Field& field, const std::string& text);
// The same along a path. A repeated message on the way gets a new element, unless a number after
// it picks one, from 1. A map's key follows its name.
absl::Status put_path(Message& message, std::string_view path, const std::string& text);
void clear_path(Message& message, std::string_view path);

// "imminent-peril" for URGENCY_IMMINENT_PERIL.
std::string word_for(const google::protobuf::EnumValueDescriptor& value);

// Such a field takes a time as in RFC 3339.
bool is_timestamp(const Field& field);

}  // namespace tocsin::text
