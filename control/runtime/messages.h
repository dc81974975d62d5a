// Small operations on the API's messages that protobuf leaves to its users.
#pragma once

#include <algorithm>
#include <chrono>

#include "control/runtime/identity.h"
#include "tocsin/v1/common.pb.h"

namespace google::protobuf {
class Timestamp;
}

namespace tocsin::control {

// Refuses a number that names no service, and takes none for MCPTT.
absl::StatusOr<v1::Service> service_of(int service);
// "MCPTT", "MCVideo" or "MCData".
std::string_view name_of(v1::Service service);

v1::Outcome outcome_of(const absl::Status& status);
absl::Status status_of_outcome(const v1::Outcome& outcome);
void set_time(google::protobuf::Timestamp& stamp, std::chrono::system_clock::time_point time);
std::chrono::system_clock::time_point time_of(const google::protobuf::Timestamp& stamp);
bool equal(const google::protobuf::Message& one, const google::protobuf::Message& other);
// Protobuf's own leaves an empty set in each part of the message, and in each copy of it.
void discard_unknown_fields(google::protobuf::Message& message);

// Checks a list of URIs, respells each canonically, and drops those that are there twice.
absl::Status canonicalize(std::string_view field,
                          google::protobuf::RepeatedPtrField<std::string>& uris, std::size_t most);
absl::Status check_services(const google::protobuf::RepeatedField<int>& services);

template <typename Range, typename Value>
bool contains(const Range& range, const Value& value) {
  return std::find(range.begin(), range.end(), value) != range.end();
}

// For lists in which empty means all.
template <typename Range, typename Value>
bool allows(const Range& range, const Value& value) {
  return range.empty() || contains(range, value);
}

}  // namespace tocsin::control
