// Configuring functional aliases (TS 23.280 10.1.2.9, 10.13.3).
#include "tests/control/procedures/aliases/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Aliases, Clause_10_1_2_9_GivesTheConfigurationByServiceAndKeepsTwoEditorsApart) {
  create("services: SERVICE_MCPTT");
  create("services: SERVICE_MCPTT");
  EXPECT_EQ(world.call(as_user("ann"), "GetAlias", "alias_id: @lead service: SERVICE_MCPTT")
                .as<v1::Alias>()
                .max_holders(),
            1U);
  EXPECT_REFUSED(world.call("GetAlias", "alias_id: @lead service: SERVICE_MCDATA"),
                 kFailedPrecondition, "not for MCData");
  EXPECT_REFUSED(world.call(as_user("eve"), "GetAlias", "alias_id: @lead"), kPermissionDenied,
                 "may not");
  EXPECT_REFUSED(world.call("UpdateAlias", "alias { alias_id: @lead version: 9 }"), kAborted,
                 "version 1");
  EXPECT_REFUSED(world.call("CreateAlias", "alias { alias_id: @lead }"), kAlreadyExists,
                 "other settings");
  EXPECT_REFUSED(world.call("CreateAlias", "alias { alias_id: @ann }"), kAlreadyExists,
                 "names a user");
  EXPECT_REFUSED(world.call("CreateAlias", "alias { alias_id: @x user_ids: @nobody }"), kNotFound,
                 "user_ids");
  EXPECT_REFUSED(
      world.call("CreateAlias", "alias { alias_id: @x schedule { duration_seconds: 5 } }"),
      kInvalidArgument, "start_time");
}

TEST_F(Aliases, Clause_10_1_2_9_NotifiesSubscribersOfChangesUntilTheyLoseTheRight) {
  create();
  world.must("SubscribeAlias", "alias_id: @lead user_id: @ann configuration: true");
  EXPECT_REFUSED(world.call("SubscribeAlias", "alias_id: @lead user_id: @eve configuration: true"),
                 kPermissionDenied, "may not read");
  ASSERT_TRUE(world.restart().ok());
  update("user_ids: @ann");
  update("user_ids: @bob");
  update("user_ids: @chief");
  const std::vector<v1::Event> events = world.events("alias_configuration_changed");
  ASSERT_EQ(events.size(), 2U);
  EXPECT_EQ(events[0].alias_configuration_changed().version(), 2U);
  EXPECT_TRUE(events[1].alias_configuration_changed().ended());
}

TEST_F(Aliases, Clause_10_13_3_AUserSeesItsOwnAliasesAndAnAuthorizedOneThoseOfOthers) {
  create();
  activate("ann");
  EXPECT_EQ(world.call("ListActivations", "user_id: @ann")
                .as<v1::ListActivationsResponse>()
                .activations(0)
                .alias_id(),
            uri("lead"));
  EXPECT_EQ(world.call("ListActivations", "user_id: @chief target_user_ids: [@ann, @bob]")
                .as<v1::ListActivationsResponse>()
                .activations_size(),
            1);
  EXPECT_REFUSED(world.call("ListActivations", "user_id: @bob target_user_ids: @ann"),
                 kPermissionDenied, "may not ask");
}

TEST_F(Aliases, AUriNamesOnlyOneUserGroupOrAlias) {
  create();
  world.update_group("fire", "contact_uris: @engine");
  for (const auto& [name, owner] : {std::pair{"ann", "a user"},
                                    {"fire", "a group"},
                                    {"engine", "a group"},
                                    {"lead", "an alias"}}) {
    for (const auto& [kind, method, request] :
         {std::tuple{"a user", "CreateUser", "user {{ user_id: @{} }}"},
          {"a group", "CreateGroup", "group {{ group_id: @{} }}"},
          {"a group", "CreateGroup", "group {{ group_id: @new contact_uris: @{} }}"},
          {"a group", "UpdateGroup", "group {{ group_id: @fire version: 3 contact_uris: @{} }}"},
          {"a group", "Regroup", "group_id: @{}"},
          {"an alias", "CreateAlias", "alias {{ alias_id: @{} }}"},
          {"a user", "Apply", "provisioning {{ user {{ user_id: @{} }} }}"},
          {"a group", "Apply", "provisioning {{ group {{ group_id: @{} }} }}"}}) {
      if (std::string_view(kind) == owner) continue;
      const std::string text = fmt::format(fmt::runtime(request), name);
      EXPECT_REFUSED(world.call(method, text), kAlreadyExists,
                     fmt::format("names {} already", owner))
          << method << ' ' << text;
    }
  }
  EXPECT_REFUSED(
      world.call("Apply", "provisioning { user { user_id: @new } group { group_id: @new } }"),
      kInvalidArgument, "group.1: an earlier entry has the URI");
}

TEST_F(Aliases, AreAppliedAndExportedWithTheRest) {
  world.must(
      "Apply",
      fmt::format(
          R"(provisioning {{ user {{ user_id: @new }} alias {{ alias_id: @lead user_ids: @new }} emergency_area {{ name: "a" entry_area {{ {} }} }} }})",
          strip(0, 1)));
  v1::ApplyRequest again;
  *again.mutable_provisioning() = world.call("Export").as<v1::Provisioning>();
  EXPECT_EQ(World().call(again).as<v1::ApplyResponse>().created_count(), 8U);
  world.must("DeleteUser", "user_id: @new");
  EXPECT_TRUE(world.call("GetAlias", "alias_id: @lead").as<v1::Alias>().user_ids().empty());
}

}  // namespace
}  // namespace tocsin::test
