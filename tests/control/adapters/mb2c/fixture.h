// What the tests of a bearer's life at simulated BM-SCs share.
#pragma once

#include "control/adapters/mb2c/octets.h"
#include "control/adapters/mb2c/supply.h"
#include "tests/control/adapters/mb2c/rig.h"

namespace tocsin::control::mb2c {

using testing::Contains;
using testing::Each;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::SizeIs;

inline bool is_new_allocation(const ActionRequest& request) {
  return request.allocation && request.allocation->count > 0;
}

inline std::string message(const absl::Status& status) { return std::string(status.message()); }

}  // namespace tocsin::control::mb2c
