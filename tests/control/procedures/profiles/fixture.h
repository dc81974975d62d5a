// The users that the tests of profiles share.
#pragma once

#include "tests/control/world.h"

namespace tocsin::test {

// Ann's first profile is for both groups, and her second for rescue alone.
class Profiles : public testing::Test {
 protected:
  Profiles() {
    world.create_group("fire", {"ann", "bob"}, "relay_service_code: 11");
    world.create_group("rescue", {"ann", "bob"}, "relay_service_code: 12");
    world.update_user("ann",
                      "profiles { implicit_group_ids: @fire } profiles { allowed_group_ids: "
                      "@rescue implicit_group_ids: @rescue }");
    world.forget();
  }

  std::set<std::string> groups_of_ann() {
    std::set<std::string> groups;
    const auto list =
        world.call("ListAffiliations", "user_id: @ann").as<v1::ListAffiliationsResponse>();
    for (const v1::Affiliation& one : list.affiliations()) groups.insert(one.group_id());
    return groups;
  }

  World world;
  const auth::Caller ann = as_user("ann");
};

}  // namespace tocsin::test
