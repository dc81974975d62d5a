// Checks and searches the lists that requests and profiles hold.
#pragma once

#include <google/protobuf/repeated_field.h>

#include <algorithm>

#include "control/base/identity.h"

namespace tocsin::control {

// Checks a list of URIs, respells each canonically, and drops those that are there twice.
absl::Status canonicalize(std::string_view field,
                          google::protobuf::RepeatedPtrField<std::string>& uris, std::size_t most);
template <typename Range, typename Value>
bool contains(const Range& range, const Value& value) {
  return std::find(range.begin(), range.end(), value) != range.end();
}

// Returns true if the list contains the value, or is empty and so stands for all values.
template <typename Range, typename Value>
bool allows(const Range& range, const Value& value) {
  return range.empty() || contains(range, value);
}

}  // namespace tocsin::control
