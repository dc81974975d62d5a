// Reading and changing a group's members (TS 23.280 10.2.5, 10.2.6).
#include "tests/control/procedures/groups/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Groups, Clause_10_2_5_ListsAreForReadersWhetherOrNotMembersAndForMembersIfThePolicySays) {
  for (const char* method : {"ListMembers", "ListAffiliations"}) {
    for (const char* user : {"bob", "cat"})
      EXPECT_REFUSED(world.call(as_user(user), method, "group_id: @fire"), kPermissionDenied,
                     "may not");
  }
  world.update_group("fire", "reader_ids: @cat members_may_list_members: true");
  world.affiliate("bob", "fire");
  EXPECT_EQ(world.call(as_user("cat"), "ListMembers", "group_id: @fire")
                .as<v1::ListMembersResponse>()
                .members_size(),
            2);
  EXPECT_EQ(world.call(as_user("bob"), "ListAffiliations", "group_id: @fire")
                .as<v1::ListAffiliationsResponse>()
                .affiliations_size(),
            1);
  EXPECT_REFUSED(world.call(as_user("dan"), "ListMembers", "group_id: @fire"), kPermissionDenied,
                 "may not");
}

TEST_F(Groups, Clause_10_2_6_1_TellsOnlyThoseWhoWereAddedOrRemoved) {
  world.must("UpdateMembers",
             "group_id: @fire add { user_id: @cat } add { user_id: @ann role { priority: 1 } } "
             "remove_user_ids: @bob");
  const std::vector<v1::Event> events = world.events("membership_changed");
  ASSERT_EQ(events.size(), 2U);
  EXPECT_EQ(std::pair(recipients_of(events[0]), events[0].membership_changed().added()),
            std::pair(std::string("bob"), false));
  EXPECT_EQ(std::pair(recipients_of(events[1]), events[1].membership_changed().added()),
            std::pair(std::string("cat"), true));
}

TEST_F(Groups, Clause_10_2_6_2_AnAuthorizedUserUpdatesMembersWhollyOrNotAtAll) {
  const auto update = [&](const char* user, const std::string& more) {
    return world.call(as_user(user), "UpdateMembers",
                      "group_id: @fire add { user_id: @cat } " + more);
  };
  world.update_group("fire", "max_members: 3");
  EXPECT_REFUSED(update("bob", ""), kPermissionDenied, "may not");
  EXPECT_REFUSED(update("ann", "add { user_id: @dan }"), kResourceExhausted, "Nc6");
  EXPECT_REFUSED(update("ann", "remove_user_ids: @nobody"), kNotFound, "no user");
  EXPECT_EQ(recipients("membership_changed"), Heard{});
  EXPECT_EQ(
      update("ann", "add { user_id: @dan } remove_user_ids: @bob").as<v1::Group>().member_count(),
      3U);
}

}  // namespace
}  // namespace tocsin::test
