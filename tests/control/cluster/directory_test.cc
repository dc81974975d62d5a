// Which server of a cluster has each name, through deletions, outages and restores.
#include "tests/control/cluster/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Cluster, ANameHasOneHomeEvenBeforeTheOthersHaveHeardOfIt) {
  directory->lag = 5s;
  p().must("CreateUser", "user { user_id: @new display_name: 'New' }");
  EXPECT_EQ(h().call("GetUser", "user_id: @new").as<v1::User>().display_name(), "New");
  EXPECT_REFUSED(b().call("CreateUser", "user { user_id: @new }"), kAlreadyExists, "new@");
  EXPECT_EQ(directory->ownership.at(uri("new")), id_of('p'));
  EXPECT_EQ(h().core().users.all().size() + b().core().users.all().size(), 2U);
}

TEST_F(Cluster, AMirrorTakesInAMemberWhoseHomeItLearnsLate) {
  directory->lag = 5s;
  b().must("CreateUser", "user { user_id: @new }");
  h().call("GetUser", "user_id: @new");
  h().must("UpdateMembers", "group_id: @fire-h add { user_id: @new }");
  advance(6s);
  EXPECT_TRUE(p().core().groups[uri("fire-h")].members.contains(control::UserId(uri("new"))));
}

TEST_F(Cluster, AGroupCanStillBeChangedWhenAnotherServerTakesItsContactUri) {
  h().create_group("own-h", {"ann-h"}, "contact_uris: @engine");
  p().must("CreateUser", "user { user_id: @engine }");
  advance(100ms);
  EXPECT_TRUE(h().update_group("own-h", "disabled: true").status.ok());
}

TEST_F(Cluster, DeletingAUserFreesItsNameAndTakesItOutOfOtherServersGroups) {
  b().must("DeleteUser", "user_id: @bob-p");
  advance(100ms);
  EXPECT_FALSE(directory->ownership.contains(uri("bob-p")));
  EXPECT_EQ(
      p().call("ListMembers", "group_id: @fire-h").as<v1::ListMembersResponse>().members_size(), 2);
  EXPECT_REFUSED(h().call("CreateGroup", "group { group_id: @other } members { user_id: @bob-p }"),
                 kNotFound, "bob-p");
  EXPECT_FALSE(directory->ownership.contains(uri("other")));
  h().must("CreateUser", "user { user_id: @bob-p }");
  EXPECT_EQ(directory->ownership.at(uri("bob-p")), id_of('h'));
}

TEST_F(Cluster, AUserWhoIsDeletedWhileItsGroupsServerIsDownOrTheDirectoryFailsStaysDeleted) {
  h().kill();
  p().must("DeleteUser", "user_id: @bob-p");
  ASSERT_TRUE(h().restart().ok());
  EXPECT_EQ(h().core().groups[uri("fire-h")].members.size(), 2U);
  directory->failure = absl::UnavailableError("no quorum");
  b().must("DeleteUser", "user_id: @chief-b");
  directory->failure = {};
  advance(2s);
  EXPECT_EQ(h().core().groups[uri("fire-h")].members.size(), 1U);
}

TEST_F(Cluster, WithoutTheDirectoryNothingIsCreatedAndWhatIsKnownIsStillReached) {
  directory->failure = absl::UnavailableError("no quorum");
  EXPECT_REFUSED(p().call("CreateUser", "user { user_id: @new }"), kUnavailable, "no quorum");
  EXPECT_TRUE(p().call("GetUser", "user_id: @ann-h").status.ok());
  EXPECT_EQ(p().core().users.all().size(), 1U);
}

TEST_F(Cluster, AServerRestoredFromABackupEntersWhatItHas) {
  directory->ownership.erase(uri("bob-p"));
  directory->ownership[uri("gone")] = id_of('p');
  h().store().records.erase("guest/" + uri("bob-p"));
  ASSERT_TRUE(h().restart().ok());
  ASSERT_TRUE(p().restart().ok());
  EXPECT_EQ(directory->ownership.at(uri("bob-p")), id_of('p'));
  EXPECT_FALSE(directory->ownership.contains(uri("gone")));
  advance(1s);
  p().affiliate("bob-p", "fire-h");
  EXPECT_EQ(h().core().affiliations.size(), 1U);
}

TEST_F(Cluster, AProcessWithAnOldEpochIsRefusedAndLearnsThatItIsDeposed) {
  absl::Status told;
  p().core().peers.links.deposed.connect([&](const absl::Status& why) { told = why; });
  control::PeerOptions successor = h().core().peers.links.find(id_of('p'))->peer();
  ++successor.epoch;
  h().core().peers.links.add(successor);
  advance(1s);
  EXPECT_THAT(told, is_refusal(absl::StatusCode::kAborted, "another process has taken"));
  EXPECT_FALSE(h().core().peers.links.find(id_of('p'))->up());
}

}  // namespace
}  // namespace tocsin::test
