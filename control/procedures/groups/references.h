// The checks of a group's configuration that look at other groups: contact URIs, the hierarchy, and
// regrouping.
#pragma once

#include <functional>

#include "control/procedures/groups/configuration.h"

namespace tocsin::control {

// Finds a group's configuration by its ID or a contact URI, or returns null.
using FindGroup = std::function<const v1::Group*(const std::string& uri)>;

// Checks what the group says about other groups. `find` need not know `group` yet, and may return
// its old configuration.
absl::Status check_references(const v1::Group& group, const FindGroup& find);

}  // namespace tocsin::control
