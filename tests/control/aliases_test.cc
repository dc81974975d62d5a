// TS 23.280 10.13 and 10.1.2.9 to 10.1.2.14: functional aliases.
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

class Aliases : public testing::Test {
 protected:
  Aliases() {
    world.create_group("fire", {"ann", "bob", "chief", "eve"});
    world.update_user("chief",
                      "profiles { rights { take_over_aliases: true query_aliases: true } }");
  }

  void create(const std::string& more = {}, const std::string& name = "lead") {
    world.must(
        "CreateAlias",
        fmt::format("alias {{ alias_id: @{} user_ids: [@ann, @bob, @chief] {} }}", name, more));
  }
  Reply update(const std::string& fields) {
    return world.call(
        "UpdateAlias",
        fmt::format("alias {{ alias_id: @lead version: {} {} }}",
                    world.call("GetAlias", "alias_id: @lead").as<v1::Alias>().version(), fields));
  }
  Reply act(const char* method, const std::string& user, const std::string& alias = "lead") {
    return {control::status_of_outcome(
        world.call(method, fmt::format("user_id: @{} alias_ids: @{}", user, alias))
            .as<v1::AliasOutcomes>()
            .outcomes(0))};
  }
  Reply activate(const std::string& user, const std::string& alias = "lead") {
    return act("ActivateAliases", user, alias);
  }
  std::string holders() {
    std::string names;
    for (const auto list =
             world.call("ListActivations", "alias_ids: @lead").as<v1::ListActivationsResponse>();
         const v1::Activation& one : list.activations())
      names += (names.empty() ? "" : " ") + one.user_id().substr(4, one.user_id().find('@') - 4);
    return names;
  }
  void move(const std::string& user, double longitude) {
    world.must("ReportLocation",
               fmt::format("user_id: @{} location {{ position {{ longitude: {} latitude: 0.5 }} }}",
                           user, longitude));
  }
  // A minute, from ten seconds on, each hour.
  std::string hourly() {
    return fmt::format(
        "schedule {{ start_time {{ seconds: {} }} duration_seconds: 60 repeat_seconds: 3600 }}",
        std::chrono::system_clock::to_time_t(world.clock.wall_clock()) + 10);
  }

  World world;
};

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

TEST_F(Aliases, Clause_10_13_4_ActivatesUpToTheLimitTellsTheOtherHoldersAndOffersATakeOver) {
  create("max_holders: 2 allow_take_over: true");
  EXPECT_REFUSED(activate("eve"), kPermissionDenied, "may not hold");
  for (const char* user : {"ann", "ann", "bob"}) EXPECT_TRUE(activate(user).status.ok());
  EXPECT_EQ(recipients_of(world.events("alias_holders_changed").at(1)), "ann bob");
  const auto full = world.call("ActivateAliases", "user_id: @chief alias_ids: [@lead, @none]")
                        .as<v1::AliasOutcomes>();
  EXPECT_THAT(full.outcomes(0).message(), HasSubstr("2 holders"));
  EXPECT_THAT(full.take_over_alias_ids(), testing::ElementsAre(uri("lead")));
  world.advance(1s);
  ASSERT_TRUE(world.restart().ok());
  update("user_ids: [@ann, @bob]");
  EXPECT_EQ(holders(), "ann");
  EXPECT_TRUE(world.call("ActivateAliases", "user_id: @bob alias_ids: @lead")
                  .as<v1::AliasOutcomes>()
                  .take_over_alias_ids()
                  .empty());
}

TEST_F(Aliases, Clause_10_13_5_DeactivatesOnRequestAndAtLogOff) {
  create("max_holders: 2");
  activate("ann");
  activate("bob");
  EXPECT_TRUE(act("DeactivateAliases", "ann").status.ok());
  EXPECT_REFUSED(act("DeactivateAliases", "ann"), kNotFound, "does not hold");
  world.must("LogOff", "user_id: @bob");
  EXPECT_EQ(holders(), "");
}

TEST_F(Aliases, Clause_10_13_6_AnAuthorizedUserTakesOverAndTheHolderIsTold) {
  create();
  activate("ann");
  EXPECT_REFUSED(world.call("TakeOverAlias", "user_id: @chief alias_id: @lead"), kPermissionDenied,
                 "may not be taken over");
  update("user_ids: [@ann, @bob, @chief] allow_take_over: true");
  EXPECT_REFUSED(world.call("TakeOverAlias", "user_id: @bob alias_id: @lead"), kPermissionDenied,
                 "may not take over");
  world.forget();
  world.must("TakeOverAlias", "user_id: @chief alias_id: @lead");
  const v1::Event revoked = world.events("alias_holders_changed").at(0);
  EXPECT_EQ(recipients_of(revoked), "ann");
  EXPECT_EQ(revoked.alias_holders_changed().change(), v1::AliasHoldersChanged::CHANGE_REVOKED);
  EXPECT_EQ(holders(), "chief");
}

TEST_F(Aliases, Clause_10_13_7_OnlyAnAuthorizedUserSeesWhoHoldsAnAlias) {
  create();
  activate("ann");
  EXPECT_EQ(world.call("ListActivations", "user_id: @chief alias_ids: @lead")
                .as<v1::ListActivationsResponse>()
                .activations(0)
                .user_id(),
            uri("ann"));
  EXPECT_REFUSED(world.call("ListActivations", "user_id: @ann alias_ids: @lead"), kPermissionDenied,
                 "may not ask");
}

TEST_F(Aliases, Clause_10_13_8_ActivatesOnEnteringTheAreaAndTakesOverOnlyIfSoConfigured) {
  const std::string place = fmt::format("automatic: true activation_area {{ {} }}", strip(0, 1));
  create(place);
  EXPECT_REFUSED(activate("ann"), kFailedPrecondition, "has not reported a location within");
  for (const char* user : {"eve", "ann", "bob"}) move(user, 0.5);
  EXPECT_EQ(holders(), "ann");
  act("DeactivateAliases", "ann");
  move("ann", 0.6);
  world.must("ReportLocation", "user_id: @ann location {}");
  move("ann", 0.7);
  EXPECT_EQ(holders(), "") << "it was given up";
  move("ann", 2);
  world.advance(2min);
  move("ann", 0.5);
  ASSERT_TRUE(world.restart().ok());
  EXPECT_EQ(holders(), "ann");
  update("user_ids: [@ann, @chief] automatic_take_over: true " + place);
  move("chief", 0.5);
  EXPECT_EQ(holders(), "chief");
}

TEST_F(Aliases, Clause_10_13_8_ActivatesByScheduleAndAfterADelay) {
  create("automatic: true automatic_delay_seconds: 5 " + hourly());
  world.must("LogOn", "user_id: @ann");
  EXPECT_REFUSED(activate("bob"), kFailedPrecondition, "outside its schedule");
  world.advance(14s);
  EXPECT_EQ(holders(), "");
  world.advance(2s);
  EXPECT_EQ(holders(), "ann");
  world.advance(3500s);
  EXPECT_EQ(holders(), "");
  world.advance(100s);
  EXPECT_EQ(holders(), "ann");
}

TEST_F(Aliases, Clause_10_13_8_ADelayRunsOnThroughARestartAndEndsWithALogOffOrTheAlias) {
  create("automatic: true automatic_delay_seconds: 10 max_holders: 3");
  for (const std::string user : {"ann", "bob"}) world.must("LogOn", "user_id: @" + user);
  world.must("LogOff", "user_id: @bob");
  world.advance(6s);
  ASSERT_TRUE(world.restart().ok());
  world.advance(3s);
  EXPECT_EQ(holders(), "");
  world.advance(2s);
  EXPECT_EQ(holders(), "ann");
  world.must("LogOn", "user_id: @chief");
  world.must("DeleteAlias", "alias_id: @lead");
  EXPECT_THAT(world.store().records,
              testing::Each(testing::Key(testing::Not(HasSubstr("awaited")))));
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

TEST_F(Aliases, Clause_10_13_9_DeactivatesOutsideTheWiderAreaAfterItsTimeAndAtTheEndOfItsPeriod) {
  create(fmt::format("max_active_seconds: 100 activation_area {{ {} }} retention_area {{ {} }}",
                     strip(0, 1), strip(0, 2)));
  move("ann", 0.5);
  activate("ann");
  move("ann", 1.5);
  EXPECT_EQ(holders(), "ann");
  move("ann", 2.5);
  EXPECT_THAT(world.events("alias_holders_changed").back().alias_holders_changed().reason(),
              HasSubstr("outside the area"));
  move("ann", 0.5);
  activate("ann");
  world.advance(60s);
  ASSERT_TRUE(world.restart().ok());
  world.advance(39s);
  EXPECT_EQ(holders(), "ann");
  world.advance(2s);
  EXPECT_EQ(holders(), "");

  update("user_ids: @ann " + hourly());
  world.advance(11s);
  EXPECT_TRUE(activate("ann").status.ok());
  world.advance(60s);
  EXPECT_EQ(holders(), "");
}

TEST_F(Aliases, Clause_10_13_10_APeerServerFollowsTheHoldersOfAnAliasThatNamesIt) {
  const auth::Caller north{auth::Role::kPeer, "north", control::UserId(uri("north"))};
  create("reader_ids: @north");
  create({}, "other");
  activate("ann");
  EXPECT_REFUSED(world.call(north, "SubscribeAlias", "alias_id: @other server_id: @north"),
                 kPermissionDenied, "may not");
  EXPECT_REFUSED(world.call("SubscribeAlias", "alias_id: @lead user_id: @bob holders: true"),
                 kPermissionDenied, "may not see who holds");
  EXPECT_THAT(world.call(north, "SubscribeAlias", "alias_id: @lead server_id: @north holders: true")
                  .as<v1::AliasSubscription>()
                  .holder_ids(),
              testing::ElementsAre(uri("ann")));
  act("DeactivateAliases", "ann");
  EXPECT_EQ(recipients_of(world.events("alias_holders_changed").back()), "ann north");
  EXPECT_TRUE(
      world.call(north, "UnsubscribeAlias", "alias_id: @lead server_id: @north").status.ok());
  activate("bob");
  EXPECT_EQ(recipients_of(world.events("alias_holders_changed").back()), "bob");
}

TEST_F(Aliases, Clause_10_13_11_TheBoundAliasIsInFloorTakenUntilItIsUnboundOrTheUserLogsOff) {
  create();
  create("keep_last_binding: true", "pump");
  Phone& ann = world.phone("ann");
  Phone& bob = world.phone("bob");
  world.start_call("bob");
  const auto taken = [&] {
    ann.release();
    ann.request();
    return bob.heard().back();
  };
  EXPECT_REFUSED(world.call("BindAlias", "user_id: @ann alias_id: @lead group_ids: @fire"),
                 kFailedPrecondition, "activate it first");
  activate("ann");
  activate("ann", "pump");
  world.must("BindAlias", "user_id: @ann alias_id: @lead group_ids: @fire");
  ASSERT_TRUE(world.restart().ok());
  world.advance(1s);
  EXPECT_EQ(taken(), "Taken ann as lead");
  world.must("UnbindAlias", "user_id: @ann alias_id: @lead group_ids: @fire");
  EXPECT_EQ(taken(), "Taken ann");
  for (const char* alias : {"lead", "pump"})
    world.must("BindAlias", fmt::format("user_id: @ann alias_id: @{} group_ids: @fire", alias));
  EXPECT_EQ(taken(), "Taken ann as pump");
  EXPECT_REFUSED(world.call("UnbindAlias", "user_id: @ann alias_id: @pump group_ids: @fire"),
                 kFailedPrecondition, "is the last");
  world.must("LogOff", "user_id: @ann");
  activate("ann", "pump");
  EXPECT_TRUE(world.call("ListActivations", "user_id: @ann")
                  .as<v1::ListActivationsResponse>()
                  .activations(0)
                  .group_ids()
                  .empty());
}

TEST_F(Aliases, APrivateCallToAnAliasReachesItsHolder) {
  create();
  world.phone("ann");
  Phone& bob = world.phone("bob");
  EXPECT_REFUSED(world.call("StartCall", "user_id: @ann callee_id: @lead"), kFailedPrecondition,
                 "nobody else holds");
  activate("bob");
  const v1::Call call = world.start_call("ann", "callee_id: @lead");
  EXPECT_EQ(std::pair(call.callee_id(), call.callee_alias_id()),
            std::pair(uri("bob"), uri("lead")));
  EXPECT_EQ(bob.heard().at(0), "Connect");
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
