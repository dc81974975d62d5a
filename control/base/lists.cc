#include "control/base/lists.h"

#include <set>

namespace tocsin::control {

absl::Status canonicalize(std::string_view field,
                          google::protobuf::RepeatedPtrField<std::string>& uris, std::size_t most) {
  TRY(check_count(field, uris.size(), most));
  google::protobuf::RepeatedPtrField<std::string> canonical;
  std::set<std::string> seen;
  for (const std::string& text : uris) {
    TRY_VALUE(uri, canonical_uri(field, text));
    if (seen.insert(uri).second) canonical.Add(std::move(uri));
  }
  uris = std::move(canonical);
  return absl::OkStatus();
}

}  // namespace tocsin::control
