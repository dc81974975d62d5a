// The two groups that the tests of groups share.
#pragma once

#include "tests/control/world.h"

namespace tocsin::test {

// Ann and Bob are in fire, which Ann looks after, and Cat and Dan in rescue.
class Groups : public testing::Test {
 protected:
  Groups() {
    world.create_group("fire", {"ann", "bob"},
                       "administrator_ids: @ann priority: 2 contact_uris: @brigade");
    world.create_group("rescue", {"cat", "dan"}, "priority: 5");
    world.forget();
  }

  Reply subscribe(const std::string& who, const std::string& topics = {}) {
    return world.call("SubscribeGroup", "group_id: @fire " + who + " " + topics);
  }
  Reply regroup(const std::string& more = {}) {
    return world.call("Regroup",
                      "group_id: @joint constituent_group_ids: [@fire, @rescue] " + more);
  }
  Heard recipients(const std::string& kind) {
    Heard all;
    for (const v1::Event& event : world.events(kind)) all.push_back(recipients_of(event));
    return all;
  }

  World world;
};

}  // namespace tocsin::test
