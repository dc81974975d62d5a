// A group with members on three servers.
#pragma once

#include "engine/wire/trunk.h"
#include "tests/control/servers.h"

namespace tocsin::test {

// Ann is on the group's host, and Bob and Cat are on P.
class PeerCalls : public Servers {
 protected:
  std::tuple<Phone&, Phone&, Phone&> gather(
      const std::function<void(char, WorldOptions&)>& adjust = {},
      const std::string& group = "mcptt { inactivity_seconds: 0 } mcdata {}") {
    connect({"ph", "hb"}, adjust);
    create_group("fire-h", {"ann-h", "bob-p", "cat-p"}, group);
    return {phone("ann-h"), phone("bob-p"), phone("cat-p")};
  }
  std::tuple<Phone&, Phone&, Phone&> in_call(
      const std::function<void(char, WorldOptions&)>& adjust = {}) {
    auto phones = gather(adjust);
    h().start_call("ann-h", "group_id: @fire-h");
    forget();
    return phones;
  }
};

}  // namespace tocsin::test
