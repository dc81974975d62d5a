// Applying and exporting many things at once.
#include "apps/text/roster.h"
#include "apps/text/text_file.h"
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

using namespace std::string_literals;

constexpr const char* kEverything = R"(
    group { group_id: @fire subordinate_group_ids: @crew members { user_id: @ann role { priority: 9 } } members { user_id: @bob } }
    group { group_id: @crew contact_uris: @team }
    user { user_id: @ann display_name: "Ann" } user { user_id: @bob }
    device { device_id: "default" }
    bearer { tmgi: "00002a00f110" service_areas: 1 } bearer { tmgi: "00002b00f110" service_areas: 1 multicast: "239.192.0.1:5000" })";

class Provisioning : public testing::Test {
 protected:
  Reply apply(const std::string& entries, const std::string& more = {}) {
    return world.call("Apply", "provisioning { " + entries + " } " + more);
  }
  static std::string counts(const Reply& reply) {
    const auto response = reply.as<v1::ApplyResponse>();
    return fmt::format("{} {} {}", response.created_count(), response.updated_count(),
                       response.unchanged_count());
  }

  World world;
};

TEST_F(Provisioning, CreatesInAnyOrderThenFindsNothingToDoAndADryRunChangesNothing) {
  const auto records = world.store().records;
  EXPECT_EQ(counts(apply(kEverything, "dry_run: true")), "7 0 0");
  EXPECT_EQ(world.store().records, records);
  EXPECT_EQ(counts(apply(kEverything)), "7 0 0");
  EXPECT_EQ(counts(apply(kEverything)), "0 0 7");
}

TEST_F(Provisioning, ExportsWhatMakesTheSameOnAnotherServer) {
  apply(kEverything);
  world.must("UpdatePreferences",
             R"(user_id: @ann profile_index: 1 preferences { key: "tone" value: "loud" })");
  EXPECT_EQ(counts(apply(kEverything)), "0 0 7");
  v1::ApplyRequest request;
  *request.mutable_provisioning() = world.call("Export").as<v1::Provisioning>();
  World other;
  EXPECT_EQ(counts(other.call(request)), "7 0 0");
  EXPECT_TRUE(control::equal(other.call("Export").as<v1::Provisioning>(), request.provisioning()));
  EXPECT_EQ(counts(world.call(request)), "0 0 7");
}

TEST_F(Provisioning, ReplacesAGroupsMembersWhichReachesItsRunningCall) {
  apply(kEverything);
  Phone& ann = world.phone("ann");
  Phone& bob = world.phone("bob");
  world.start_call("ann", "group_id: @fire request_floor: true type: CALL_TYPE_BROADCAST");
  world.forget();
  EXPECT_EQ(counts(apply("group { group_id: @fire subordinate_group_ids: @new contact_uris: @team "
                         "members { user_id: @ann } }"
                         "group { group_id: @new } group { group_id: @crew }")),
            "1 2 0");
  ann.talk(1);
  EXPECT_EQ(bob.heard(), Heard{"Disconnect"});
  EXPECT_EQ(world.call("GetGroup", "group_id: @team").as<v1::Group>().group_id(), uri("fire"));
}

TEST_F(Provisioning, NamesTheEntryThatIsWrongAndAppliesNothing) {
  apply(kEverything);
  const auto records = world.store().records;
  const auto with = [&](const std::string& entries) {
    return apply("user { user_id: @new } " + entries);
  };
  EXPECT_REFUSED(with(R"(user { user_id: "sip:new@EXAMPLE.org" })"), kInvalidArgument,
                 "user.2: an earlier entry");
  EXPECT_REFUSED(
      with("group { group_id: @x members { user_id: @new } members { user_id: @none } }"),
      kNotFound, "group.1: members.2: there is no user");
  EXPECT_REFUSED(with("group { group_id: @crew subordinate_group_ids: @fire }"), kInvalidArgument,
                 "group.1: subordinate_group_ids");
  EXPECT_REFUSED(with("group { group_id: @x contact_uris: @team }"), kAlreadyExists,
                 "group.1: sip:team@example.org names");
  EXPECT_REFUSED(with("group { group_id: @team }"), kAlreadyExists,
                 "group.1: sip:team@example.org names");
  EXPECT_REFUSED(with("device {}"), kInvalidArgument, "device.1: device_id");
  EXPECT_REFUSED(with(R"(bearer { name: "x" tmgi: "00002a00f110" service_areas: 1 })"),
                 kAlreadyExists, "bearer.1: ");
  EXPECT_EQ(world.store().records, records);
}

TEST_F(Provisioning, ARosterChangesOnlyItsColumnsAndOnlyAddsMembers) {
  apply(kEverything);
  const auto import = [&](const char* text) {
    return world.call(text::parse_roster(text).value().request);
  };
  EXPECT_EQ(counts(import("user,organization,groups\nsip:ann@example.org,City,sip:fire@example.org "
                          "sip:team@example.org\nsip:cat@example.org,,\n")),
            "1 2 1");
  EXPECT_EQ(world.call("GetUser", "user_id: @ann").as<v1::User>().display_name(), "Ann");
  const auto members = world.call("ListMembers", "group_id: @fire").as<v1::ListMembersResponse>();
  EXPECT_EQ(std::pair(members.members_size(), members.members(0).role().priority()),
            std::pair(2, 9U));
  EXPECT_REFUSED(import("user,groups\nsip:ann@example.org,sip:typo@example.org\n"), kNotFound,
                 "group.1: there is no group");
}

}  // namespace
}  // namespace tocsin::test
