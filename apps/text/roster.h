// A roster of users in CSV, as spreadsheets save it.
#pragma once

#include <absl/status/statusor.h>

#include <map>
#include <vector>

#include "tocsin/v1/provisioning.pb.h"

namespace tocsin::text {

struct Roster {
  v1::ApplyRequest request;
  // The line of each entry of the request, by the name that an error gives it, such as "user.3".
  std::map<std::string, unsigned> lines;
  std::vector<std::string> unused_columns;
};

// The text is UTF-8 with LF. The header is the first row that has a column for the user's ID; the
// separator is whichever of comma, semicolon, tab and bar gives it. An error names the line.
absl::StatusOr<Roster> parse_roster(std::string_view text);

}  // namespace tocsin::text
