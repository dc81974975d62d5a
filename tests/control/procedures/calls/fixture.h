// The group that the tests of calls share.
#pragma once

#include <absl/strings/str_replace.h>

#include "tests/control/world.h"

namespace tocsin::test {

// Ann and Bob have sessions and are affiliated. Cat is only a member.
class Calls : public testing::Test {
 protected:
  static World& with_group(World& world) {
    world.create_group("fire", {"ann", "bob", "cat"});
    return world;
  }

  void ann_talks(const std::string& more = {}) {
    world.start_call("ann", "group_id: @fire request_floor: true " + more);
    world.forget();
  }
  Reply start(const std::string& request) { return world.call("StartCall", request); }
  std::string why_ended() { return world.events("call_ended").at(0).call_ended().reason(); }

  World world;
  Phone& ann = with_group(world).phone("ann");
  Phone& bob = world.phone("bob");
};

}  // namespace tocsin::test
