// Group configuration, subscriptions, membership and regrouping (TS 23.280 10.1.5, 10.2).
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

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

TEST_F(Groups, Clause_10_1_5_3_NotifiesSubscribersUntilTheyUnsubscribeOrLoseTheRight) {
  for (const char* user : {"user_id: @ann", R"(user_id: @bob client_id: "radio")"})
    subscribe(user, "topics: GROUP_TOPIC_CONFIGURATION");
  EXPECT_REFUSED(subscribe("user_id: @cat", "topics: GROUP_TOPIC_CONFIGURATION"), kPermissionDenied,
                 "may not see the configuration");
  ASSERT_TRUE(world.restart().ok());
  world.update_group("fire", "priority: 3");
  world.update_group("rescue", "priority: 3");
  world.must("UpdateMembers", "group_id: @fire remove_user_ids: @bob");
  world.update_group("fire", "priority: 4");
  world.must("UnsubscribeGroup", "group_id: @fire user_id: @ann");
  world.update_group("fire", "priority: 5");
  EXPECT_EQ(recipients("group_configuration_changed"), (Heard{"ann bob/radio", "ann"}));
  EXPECT_EQ(recipients("group_subscription_ended"), Heard{"bob/radio"});
}

TEST_F(Groups, Clause_10_1_5_3_GivesEachMemberItsOwnKeyMaterialNowOrWhenItSubscribes) {
  subscribe("user_id: @ann", "topics: GROUP_TOPIC_CONFIGURATION");
  world.must(
      "PutKeyMaterial",
      R"(group_id: @fire materials { user_id: @ann material: "for ann" } materials { user_id: @bob material: "for bob" })");
  const std::vector<v1::Event> events = world.events("group_configuration_changed");
  ASSERT_EQ(events.size(), 1U);
  EXPECT_EQ(
      recipients_of(events[0]) + ": " + events[0].group_configuration_changed().key_material(),
      "ann: for ann");
  ASSERT_TRUE(world.restart().ok());
  EXPECT_EQ(subscribe("user_id: @bob", "topics: GROUP_TOPIC_CONFIGURATION")
                .as<v1::GroupSubscription>()
                .key_material(),
            "for bob");
  EXPECT_REFUSED(subscribe("server_id: @bob", "topics: GROUP_TOPIC_CONFIGURATION"),
                 kInvalidArgument, "is a user's ID");
  EXPECT_REFUSED(
      world.call("PutKeyMaterial", R"(group_id: @fire materials { user_id: @cat material: "x" })"),
      kFailedPrecondition, "not a member");
}

TEST_F(Groups, Clause_10_1_5_3a_AServerGetsThePolicyAndItsChangesWhileTheGroupAllowsIt) {
  const auth::Caller peer{auth::Role::kPeer, "north", control::UserId(uri("north"))};
  const std::string request = "group_id: @fire server_id: @north topics: GROUP_TOPIC_POLICY";
  EXPECT_REFUSED(world.call(peer, "SubscribeGroup", request), kPermissionDenied, "peer server");
  EXPECT_REFUSED(subscribe("user_id: @ann", "topics: GROUP_TOPIC_POLICY"), kInvalidArgument,
                 "for servers");
  world.update_group("fire", "reader_ids: @north");
  ASSERT_TRUE(world.call(peer, "SubscribeGroup", request).status.ok());
  world.must("UpdateMembers", "group_id: @fire add { user_id: @cat } remove_user_ids: @bob");
  const v1::Event event = world.events("group_policy_changed").at(0);
  EXPECT_EQ(recipients_of(event), "north");
  EXPECT_EQ(event.group_policy_changed().members(0).user_id() +
                event.group_policy_changed().removed_user_ids(0),
            uri("cat") + uri("bob"));

  v1::UpdateGroupRequest update;
  *update.mutable_group() = event.group_policy_changed().group();
  update.mutable_group()->clear_reader_ids();
  ASSERT_TRUE(world.call(update).status.ok());
  EXPECT_EQ(recipients("group_subscription_ended"), Heard{"north"});
  EXPECT_EQ(recipients("group_policy_changed"), Heard{});
}

TEST_F(Groups, Clause_10_1_5_6_NotifiesEachSubscriberOfTheTypesThatItAskedFor) {
  subscribe("user_id: @ann");
  subscribe("server_id: @gms", "topics: GROUP_TOPIC_EMERGENCY");
  EXPECT_REFUSED(subscribe("user_id: @bob"), kPermissionDenied, "dynamic data");
  world.phone("bob");
  world.start_call("bob");
  world.start_call("bob", "group_id: @fire urgency: URGENCY_EMERGENCY");
  const auto data =
      world.call(as_user("ann"), "GetGroupData", "group_id: @fire").as<v1::GroupData>();
  EXPECT_EQ(std::tuple(data.urgency(), data.urgency_changer_id(), data.affiliations_size(),
                       data.contact_uris(0)),
            std::tuple(v1::URGENCY_EMERGENCY, uri("bob"), 1, uri("brigade")));
  EXPECT_EQ(data.calls(0).audio_formats(0).encoding(), "AMR-WB/16000");
  world.must("CancelAlert", "user_id: @bob cancel_group_emergency: true");
  world.must("EndCall", "call_id: 1");
  regroup();
  Heard told;
  for (const v1::Event& event : world.events("group_data_changed")) {
    told.push_back(v1::GroupTopic_Name(event.group_data_changed().topic()).substr(12) + " " +
                   recipients_of(event));
  }
  EXPECT_EQ(told, (Heard{"AFFILIATION ann", "CALLS ann", "EMERGENCY ann gms", "CALLS ann",
                         "EMERGENCY ann gms", "CALLS ann", "CALLS ann", "REGROUP ann"}));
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

TEST_F(Groups, Clause_10_2_3_AnAuthorizedUserFormsATemporaryGroupThatAffiliatesItsMembers) {
  const std::string request =
      "members { user_id: @cat } group { group_id: @team automatic_affiliation: true "
      "administrator_ids: @bob ";
  EXPECT_REFUSED(world.call(as_user("bob"), "CreateGroup", request + "temporary: true }"),
                 kPermissionDenied, "may not");
  world.update_user("bob", "profiles { rights { create_groups: true } }");
  EXPECT_REFUSED(world.call(as_user("bob"), "CreateGroup", request + "}"), kPermissionDenied,
                 "may not");
  EXPECT_REFUSED(world.call(as_user("bob"), "CreateGroup",
                            request + "temporary: true subordinate_group_ids: @rescue }"),
                 kPermissionDenied, "may not");
  ASSERT_TRUE(world.call(as_user("bob"), "CreateGroup", request + "temporary: true }").status.ok());
  EXPECT_EQ(recipients("affiliation_changed"), Heard(3, "cat"));
  EXPECT_TRUE(world.call(as_user("bob"), "TearDownRegroup", "group_id: @team").status.ok());
}

TEST_F(Groups, Clause_10_2_4_1_TakesTheHighestPriorityAndLowestSecurityAndTellsTheAffiliated) {
  world.update_group("rescue", "security_level: SECURITY_LEVEL_CONTROL");
  world.affiliate("bob", "fire");
  world.affiliate("cat", "rescue");
  const auto joint = regroup().as<v1::Group>();
  EXPECT_EQ(std::tuple(joint.priority(), joint.security_level(), joint.temporary()),
            std::tuple(5U, v1::SECURITY_LEVEL_NONE, true));
  const std::vector<v1::Event> events = world.events("regrouped");
  ASSERT_EQ(events.size(), 2U);
  EXPECT_EQ(std::pair(recipients_of(events[0]), events[0].regrouped().lower_security()),
            std::pair(std::string("bob"), false));
  EXPECT_EQ(std::pair(recipients_of(events[1]), events[1].regrouped().lower_security()),
            std::pair(std::string("cat"), true));
}

TEST_F(Groups, Clause_10_2_4_1_RefusesTemporaryRegroupedAndUnlikeGroupsAndTheUnauthorized) {
  const auto combine = [&](const std::string& groups) {
    return world.call("Regroup", "group_id: @other constituent_group_ids: " + groups);
  };
  const std::string request = "group_id: @joint constituent_group_ids: [@fire, @rescue]";
  world.create_group("voice", {"ann"}, "mcptt {}");
  world.create_group("spare", {"ann"});
  world.update_user("ann", "profiles { rights { regroup: true } }");
  EXPECT_REFUSED(world.call(as_user("ann"), "Regroup", request), kPermissionDenied, "may not");
  world.must("UpdateMembers", "group_id: @rescue add { user_id: @ann }");
  ASSERT_TRUE(world.call(as_user("ann"), "Regroup", request).status.ok());
  EXPECT_REFUSED(combine("[@joint, @spare]"), kFailedPrecondition, "is a temporary group");
  EXPECT_REFUSED(combine("[@fire, @spare]"), kFailedPrecondition, "is a part of");
  EXPECT_REFUSED(combine("[@voice, @spare]"), kFailedPrecondition, "only one of");
  EXPECT_REFUSED(combine("@spare"), kInvalidArgument, "from 2");
}

TEST_F(Groups, Clause_10_2_4_1_MergesLiveCallsByUnicastAndMbmsAndTheTalkerKeepsTheFloor) {
  Phone& ann = world.phone("ann");
  Phone& bob = world.phone("bob");
  Phone& cat = world.phone("cat", "rescue");
  Phone& dan = world.phone("dan", "rescue");
  world.must("CreateBearer", R"(configuration { tmgi: "00002a00f110" service_areas: 1 })");
  world.must(
      "ReportListening",
      R"(user_id: @dan bearers { tmgi: "00002a00f110" status: LISTENING_STATUS_LISTENING })");
  world.start_call("cat", "group_id: @rescue");
  world.start_call("ann", "group_id: @fire request_floor: true");
  world.forget();
  regroup();
  ann.talk(1);
  world.advance(900ms);
  ann.talk(2);
  EXPECT_EQ(ann.heard(), (Heard{"Disconnect", "Connect", "Granted"}));
  EXPECT_EQ(bob.heard(), (Heard{"Disconnect", "Connect", "Idle", "Taken ann", "RTP 1", "RTP 2"}));
  EXPECT_EQ(cat.heard().back(), "RTP 2");
  EXPECT_EQ(dan.heard().back(), "RTP 1");
  EXPECT_EQ(world.aired("239.192.0.1:40000").at(0), "Map joint");
  EXPECT_EQ(world.aired("239.192.0.1:40008"), (Heard{"RTP 1", "RTP 2"}));
  EXPECT_EQ(world.start_call("dan", "group_id: @rescue").group_id(), uri("joint"));
}

TEST_F(Groups, Clause_10_2_4_3_TeardownEndsTheCallAndRestoresTheConstituents) {
  Phone& ann = world.phone("ann");
  Phone& bob = world.phone("bob");
  Phone& cat = world.phone("cat", "rescue");
  regroup();
  world.start_call("ann");
  ASSERT_TRUE(world.restart().ok());
  world.forget();
  EXPECT_REFUSED(world.call("TearDownRegroup", "group_id: @fire"), kFailedPrecondition,
                 "not a temporary group");
  EXPECT_REFUSED(world.call(as_user("ann"), "TearDownRegroup", "group_id: @joint"),
                 kPermissionDenied, "may not");
  world.must("TearDownRegroup", "group_id: @joint");
  EXPECT_EQ(recipients("regroup_torn_down"), Heard{"ann bob cat"});
  world.start_call("ann", "group_id: @fire request_floor: true");
  ann.talk(1);
  EXPECT_EQ(bob.heard().back(), "RTP 1");
  EXPECT_EQ(cat.heard(), Heard{"Disconnect"});
}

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
