// The users and the alias that the tests of functional aliases share.
#pragma once

#include "tests/control/world.h"

namespace tocsin::test {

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

}  // namespace tocsin::test
