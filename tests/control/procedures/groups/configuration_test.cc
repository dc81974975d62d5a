// Creating, changing and reading a group (TS 23.280 10.1.5, 10.2.3).
#include "tests/control/procedures/groups/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Groups, Clause_10_1_5_1_StoresAllOfAnnexA4AndKeepsItAcrossARestart) {
  const auto stored =
      world
          .update_group(
              "fire",
              R"(owner: "City" max_members: 50 subordinate_group_ids: @rescue group_hierarchy_level: 1
      user_hierarchy_level: 2 members_may_list_members: true reader_ids: @cat relay_service_code: 7 affiliation_area { cells: "a" }
      retention_area { cells: ["a", "b"] } off_network { prose_layer2_group_id: 9 multicast_address: "ff15::9" }
      mcvideo { max_transmitters: 3 })")
          .as<v1::Group>();
  world.must(
      "UpdateMembers",
      R"(group_id: @fire add { user_id: @bob mcvideo { priority: 9 participant_type: "dispatcher" kms_uri: "kms.example.net" } })");
  ASSERT_TRUE(world.restart().ok());
  auto restored = world.call("GetGroup", "group_id: @fire").as<v1::Group>();
  restored.set_version(restored.version() - 1);
  EXPECT_EQ(restored.DebugString(), stored.DebugString());
  EXPECT_EQ(world.call("ListMembers", "group_id: @fire")
                .as<v1::ListMembersResponse>()
                .members(1)
                .mcvideo()
                .kms_uri(),
            "kms.example.net");
}

TEST_F(Groups, Clause_10_1_5_1_RefusesWhatIsInvalidAndChangesNothing) {
  world.update_group("rescue", "subordinate_group_ids: @fire");
  const auto records = world.store().records;
  EXPECT_REFUSED(world.update_group("fire", "mcptt { queue_length: 254 }"), kInvalidArgument,
                 "mcptt: queue_length");
  EXPECT_REFUSED(world.update_group("fire", "max_members: 1"), kResourceExhausted, "Nc6");
  EXPECT_REFUSED(world.update_group("fire", "subordinate_group_ids: @rescue"), kInvalidArgument,
                 "is above");
  EXPECT_REFUSED(world.update_group("fire", "subordinate_group_ids: @none"), kNotFound, "no group");
  EXPECT_REFUSED(world.update_group("rescue", "contact_uris: @brigade"), kAlreadyExists,
                 "names the group");
  EXPECT_REFUSED(world.update_group("fire", R"(off_network { multicast_address: "192.0.2.9" })"),
                 kInvalidArgument, "multicast");
  EXPECT_REFUSED(world.update_group("fire", R"(display_name: "a\nb")"), kInvalidArgument,
                 "control character");
  EXPECT_REFUSED(world.call("DeleteGroup", "group_id: @fire"), kFailedPrecondition,
                 "subordinate of");
  EXPECT_EQ(world.store().records, records);
}

TEST_F(Groups, Clause_10_1_5_1_TwoEditorsCannotOverwriteEachOtherUnseen) {
  v1::UpdateGroupRequest late;
  *late.mutable_group() = world.call("GetGroup", "group_id: @fire").as<v1::Group>();
  world.update_group("fire", "priority: 9");
  EXPECT_REFUSED(world.call(late), kAborted, "read it again");
  EXPECT_REFUSED(
      world.call("UpdateMembers", fmt::format("group_id: @fire remove_user_ids: @bob version: {}",
                                              late.group().version())),
      kAborted, "version");
}

TEST_F(Groups, Clause_10_1_5_2_GivesOneServicesConfigurationToThoseWhoMayReadIt) {
  const auto group =
      world.call(as_user("bob"), "GetGroup", "group_id: @brigade service: SERVICE_MCVIDEO")
          .as<v1::Group>();
  EXPECT_EQ(std::tuple(group.group_id(), group.has_mcvideo(), group.has_mcptt()),
            std::tuple(uri("fire"), true, false));
  EXPECT_REFUSED(world.call(as_user("cat"), "GetGroup", "group_id: @fire"), kPermissionDenied,
                 "may not");
  world.create_group("voice", {"ann"}, "mcptt {}");
  EXPECT_REFUSED(world.call("GetGroup", "group_id: @voice service: SERVICE_MCDATA"),
                 kFailedPrecondition, "not enabled for MCData");
}

TEST_F(Groups, Clause_10_2_3_CreationNotifiesTheMembersAndChecksNc6) {
  const std::string members = " members { user_id: @bob } members { user_id: @cat }";
  EXPECT_REFUSED(world.call("CreateGroup", "group { group_id: @new max_members: 1 }" + members),
                 kResourceExhausted, "Nc6");
  EXPECT_REFUSED(world.call("CreateGroup", "group { group_id: @new } members { user_id: @nobody }"),
                 kNotFound, "no user");
  EXPECT_REFUSED(world.call("CreateGroup", "group { group_id: @fire }"), kAlreadyExists, "exists");
  world.must("CreateGroup", "group { group_id: @new }" + members);
  world.must("CreateGroup", "group { group_id: @new }" + members);
  EXPECT_EQ(recipients("membership_changed"), Heard{"bob cat"});
}

TEST_F(Groups, OnlyMembersHighEnoughInTheUserHierarchyBroadcast) {
  world.update_group("fire", "user_hierarchy_level: 2");
  world.must("UpdateMembers",
             "group_id: @fire add { user_id: @ann role { hierarchy_level: 2 } } add { user_id: "
             "@bob role { hierarchy_level: 3 } }");
  world.phone("ann");
  world.phone("bob");
  EXPECT_REFUSED(world.call("StartCall", "user_id: @bob group_id: @fire type: CALL_TYPE_BROADCAST"),
                 kPermissionDenied, "broadcast");
  EXPECT_EQ(
      world.start_call("ann", "group_id: @fire type: CALL_TYPE_BROADCAST").participant_count(), 2U);
}

}  // namespace
}  // namespace tocsin::test
