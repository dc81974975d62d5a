// The API's messages as JSON for programs, and as outlines and tables for people. In all three,
// users' text is escaped, so that it cannot steer a terminal or pass for another line.
#pragma once

#include <vector>

#include "apps/text/fields.h"

namespace tocsin::cli {

using text::Message;

// Protobuf's canonical JSON on one line, with the fields' own names and their defaults.
std::string json_of(const Message& message);

// One field a line, leaving out those that are not set.
std::string outline_of(const Message& message);
// The same on one line.
std::string line_of(const Message& message);

struct Column {
  std::string heading;
  std::string path;  // within one row's message
};

// A row for each element of a list, by default the response's first field.
std::string table_of(const Message& response, const std::vector<Column>& columns,
                     const text::Field* field = nullptr);

}  // namespace tocsin::cli
