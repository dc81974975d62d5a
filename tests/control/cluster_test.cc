// Any server of a cluster takes any request. Each test makes its requests at a server that does not
// have what they are about.
#include "tests/control/servers.h"

namespace tocsin::test {
namespace {

class Cluster : public Servers {
 protected:
  Cluster() {
    connect({"ph", "hb", "pb"}, [this](char letter, WorldOptions& options) {
      const auto number_of = [](char of) {
        return static_cast<std::uint8_t>(std::string_view("hpb").find(of));
      };
      options.directory = directory;
      options.core.peering.number = number_of(letter);
      options.core.peering.epoch = 10;
      for (control::PeerOptions& peer : options.core.peering.peers) {
        peer.owns.clear();
        peer.in_cluster = peer.trusted = true;
        peer.number = number_of(peer.server_id[4]);
        peer.epoch = 10;
      }
    });
    create_group("fire-h", {"ann-h", "bob-p", "chief-b"},
                 "mcptt { inactivity_seconds: 0 } administrator_ids: @chief-b");
    const Reply promoted = h().update_user(
        "chief-b", "profiles { rights { dispatch: true locate: true change_affiliations: true } }");
    EXPECT_TRUE(promoted.status.ok()) << promoted.status;
  }

  // A reader of Watch.
  struct Watch {
    Watch(World& world, const auth::Caller& caller, const std::string& fields) {
      v1::WatchRequest request;
      merge_text(fields, request);
      is_own = !request.user_id().empty();
      feed = world.gate().router()->watch(
          {caller}, request,
          {[this](const auto& logged) { events.push_back(logged->event); },
           [this](const absl::Status& why) { status = why; }});
      world.advance();
    }
    std::size_t count(v1::Event::KindCase kind) const {
      return std::ranges::count_if(events, [&](const v1::Event& event) {
        return event.kind_case() == kind && (is_own || !event.recipients().empty());
      });
    }

    bool is_own = false;
    std::vector<v1::Event> events;
    absl::Status status;
    std::shared_ptr<void> feed;
  };

  std::vector<std::string> all_users(World& world) {
    std::vector<std::string> ids;
    v1::ListUsersRequest request;
    request.set_page_size(1);
    do {
      const auto page = world.call(request).as<v1::ListUsersResponse>();
      for (const v1::User& user : page.users()) ids.push_back(user.user_id());
      request.set_page_token(page.next_page_token());
    } while (!request.page_token().empty());
    return ids;
  }

  std::shared_ptr<MemoryDirectory> directory = std::make_shared<MemoryDirectory>();
};

TEST_F(Cluster, ANameHasOneHomeEvenBeforeTheOthersHaveHeardOfIt) {
  directory->lag = 5s;
  p().must("CreateUser", "user { user_id: @new display_name: 'New' }");
  EXPECT_EQ(h().call("GetUser", "user_id: @new").as<v1::User>().display_name(), "New");
  EXPECT_REFUSED(b().call("CreateUser", "user { user_id: @new }"), kAlreadyExists, "new@");
  EXPECT_EQ(directory->homes.at(uri("new")), id_of('p'));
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
  EXPECT_FALSE(directory->homes.contains(uri("bob-p")));
  EXPECT_EQ(
      p().call("ListMembers", "group_id: @fire-h").as<v1::ListMembersResponse>().members_size(), 2);
  EXPECT_REFUSED(h().call("CreateGroup", "group { group_id: @other } members { user_id: @bob-p }"),
                 kNotFound, "bob-p");
  EXPECT_FALSE(directory->homes.contains(uri("other")));
  h().must("CreateUser", "user { user_id: @bob-p }");
  EXPECT_EQ(directory->homes.at(uri("bob-p")), id_of('h'));
}

TEST_F(Cluster, ACallIsSetUpSteeredAndEndedThroughAThirdServer) {
  Phone& ann = phone("ann-h");
  Phone& bob = p().new_phone("bob-p");
  bob.session = b().call("CreateSession", "user_id: @bob-p sdp_offer: " + literal(bob.offer()))
                    .as<v1::Session>();
  EXPECT_THAT(bob.session.server_sdp(), HasSubstr(address_of('p').to_string()));
  b().affiliate("bob-p", "fire-h");
  const std::uint64_t call = b().start_call("ann-h", "group_id: @fire-h").call_id();
  advance(10ms);
  bob.request();
  forget();
  bob.talk(1);
  EXPECT_EQ(ann.heard(), Heard{"RTP 1"});

  EXPECT_EQ(h().call("GetSession", fmt::format("session_id: {}", bob.session.session_id()))
                .as<v1::Session>()
                .user_id(),
            uri("bob-p"));
  EXPECT_THAT(b().call("GetCall", fmt::format("call_id: {}", call)).as<v1::Call>().talker_ids(),
              testing::ElementsAre(uri("bob-p")));
  b().must("RevokeFloor", fmt::format("call_id: {} talker_id: @bob-p", call));
  EXPECT_THAT(bob.heard(), testing::Contains(HasSubstr("Revoke")));
  p().must("EndCall", fmt::format("call_id: {}", call));
  advance(10ms);
  EXPECT_EQ(call_count(h()) + call_count(p()), 0U);
}

TEST_F(Cluster, AUsersRightsAreCheckedOnItsOwnServer) {
  const std::string removal = "group_id: @fire-h remove_user_ids: @ann-h";
  EXPECT_REFUSED(h().call(as_user("bob-p"), "UpdateMembers", removal), kPermissionDenied, "bob-p");
  EXPECT_REFUSED(b().call(as_user("bob-p"), "GetUser", "user_id: @ann-h"), kPermissionDenied,
                 "bob-p");
  EXPECT_TRUE(b().call(as_user("bob-p"), "GetUser", "user_id: @bob-p").status.ok());
  h().must("UpdateMembers", "group_id: @fire-h remove_user_ids: @chief-b");
  EXPECT_TRUE(p().call(as_user("chief-b"), "UpdateMembers", removal).status.ok());
  EXPECT_EQ(h().core().groups[uri("fire-h")].members.size(), 1U);
  EXPECT_THAT(b().audit, testing::Contains(HasSubstr("UpdateMembers")));
}

TEST_F(Cluster, AUserHasNoHoldOnAnotherServersSessionsOrCalls) {
  create_group("other-h", {"ann-h", "amy-h"});
  const std::uint64_t session = phone("ann-h", "other-h").session.session_id();
  phone("amy-h", "other-h");
  const std::uint64_t call = h().start_call("ann-h", "group_id: @other-h").call_id();
  for (World* server : {&h(), &p(), &b()}) {
    for (const char* method : {"GetSession", "ModifySession", "AnswerSession", "OfferSession",
                               "SetSessionKey", "ReleaseSession"})
      EXPECT_REFUSED(server->call(as_user("bob-p"), method, fmt::format("session_id: {}", session)),
                     kPermissionDenied, method);
    for (const char* method : {"GetCall", "EndCall", "RevokeFloor", "ListParticipants"})
      EXPECT_REFUSED(server->call(as_user("chief-b"), method, fmt::format("call_id: {}", call)),
                     kPermissionDenied, method);
  }
  EXPECT_EQ(call_count(h()), 1U);
}

TEST_F(Cluster, ARegroupIsJudgedByAllOfItsPartsAndAnAlertReachesThemAll) {
  create_group("rescue-h", {"amy-h"}, "mcptt {}");
  h().update_user("bob-p", "profiles { rights { regroup: true } }").as<v1::User>();
  h().update_group("fire-h", "reader_ids: @bob-p").as<v1::Group>();
  p().affiliate("bob-p", "fire-h");
  h().must("Regroup", "group_id: @both-h constituent_group_ids: [@fire-h, @rescue-h]");
  for (const char* method : {"TearDownRegroup", "ListMembers"})
    EXPECT_REFUSED(p().call(as_user("bob-p"), method, "group_id: @both-h"), kPermissionDenied,
                   method);
  b().must("RaiseAlert", "user_id: @amy-h group_id: @rescue-h");
  EXPECT_THAT(p().events("alert_raised"),
              testing::Contains(testing::ResultOf(recipients_of, "bob-p")));
  network->cut(h(), p());
  advance(1s);
  p().must("AcknowledgeAlert", "user_id: @bob-p alerting_user_id: @amy-h group_id: @rescue-h");
  network->heal();
  advance(1s);
  EXPECT_THAT(b().call("ListAlerts", "user_id: @amy-h")
                  .as<v1::ListAlertsResponse>()
                  .alerts(0)
                  .acknowledged_user_ids(),
              testing::ElementsAre(uri("bob-p")));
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

TEST_F(Cluster, TheEndOfACallIsAnsweredOnlyWhenItsHostHasStoredIt) {
  phone("ann-h");
  phone("bob-p");
  const std::uint64_t mirror = p().start_call("bob-p", "group_id: @fire-h").call_id();
  h().store().failure = absl::UnavailableError("no quorum");
  EXPECT_REFUSED(p().call("EndCall", fmt::format("call_id: {}", mirror)), kUnavailable,
                 "cannot store it");
}

TEST_F(Cluster, AnAliasIsReadFollowedAndCalledFromOtherServers) {
  b().must("CreateAlias", "alias { alias_id: @lead user_ids: @ann-h reader_ids: @bob-p }");
  EXPECT_TRUE(b().call(as_user("bob-p"), "GetAlias", "alias_id: @lead").status.ok());
  EXPECT_REFUSED(p().call(as_user("chief-b"), "GetAlias", "alias_id: @lead"), kPermissionDenied,
                 "chief-b");
  EXPECT_REFUSED(
      p().call(as_user("chief-b"), "SubscribeAlias", "alias_id: @lead user_id: @chief-b"),
      kPermissionDenied, "chief-b");
  EXPECT_REFUSED(p().call(as_user("chief-b"), "SubscribeAlias", "alias_id: @lead user_id: @bob-p"),
                 kPermissionDenied, "chief-b");
  ASSERT_TRUE(
      p().call(as_user("bob-p"), "SubscribeAlias", "alias_id: @lead user_id: @bob-p").status.ok());
  phone("ann-h");
  phone("bob-p");
  EXPECT_REFUSED(p().call("StartCall", "user_id: @bob-p callee_id: @lead"), kFailedPrecondition,
                 "nobody holds");
  p().must("ActivateAliases", "user_id: @ann-h alias_ids: @lead");
  advance(10ms);
  EXPECT_EQ(recipients_of(p().events("alias_holders_changed").at(0)), "bob-p");
  EXPECT_EQ(p().call("ListActivations", "alias_ids: @lead")
                .as<v1::ListActivationsResponse>()
                .activations_size(),
            1);
  EXPECT_REFUSED(h().call("ListActivations", "user_id: @bob-p alias_ids: @lead"), kPermissionDenied,
                 "bob-p");
  EXPECT_EQ(b().start_call("bob-p", "callee_id: @lead").callee_id(), uri("ann-h"));
}

TEST_F(Cluster, OnlyItsOwnServersForwardAndTheyDoNothingElse) {
  const auth::Caller partner{auth::Role::kPeer, "partner", control::UserId(id_of('p'))};
  EXPECT_REFUSED(h().call(partner, "Forward",
                          "server_id: '" + id_of('p') + "' method: 'ListUsers' stage: STAGE_PART"),
                 kPermissionDenied, "Forward");
  EXPECT_REFUSED(h().call({.role = auth::Role::kPeer, .in_cluster = true}, "ListUsers"),
                 kPermissionDenied, "ListUsers");
}

TEST_F(Cluster, ListsBatchesAndProvisioningSpanAllServers) {
  EXPECT_THAT(all_users(p()),
              testing::UnorderedElementsAre(uri("ann-h"), uri("bob-p"), uri("chief-b")));
  const auto batch =
      b().call(
             "BatchAffiliate",
             R"(requests { user_id: @bob-p group_ids: @fire-h } requests { user_id: @ann-h group_ids: @none }
                                                  requests { user_id: @chief-b group_ids: @fire-h })")
          .as<v1::BatchAffiliateResponse>();
  EXPECT_EQ(batch.results(0).outcomes(0).code(), 0);
  EXPECT_THAT(batch.results(1).outcomes(0).message(), HasSubstr("none@"));
  EXPECT_EQ(batch.results(2).outcomes(0).code(), 0);

  const std::string users =
      "provisioning { user { user_id: @ann-h display_name: 'A' } user { user_id: @new } user { "
      "user_id: @bob-p ";
  EXPECT_REFUSED(b().call("Apply", users + "preselected_profile_index: 9 } }"), kInvalidArgument,
                 "user.3");
  EXPECT_EQ(all_users(h()).size(), 3U);
  EXPECT_EQ(b().call("Apply", users + "display_name: 'B' } device { device_id: 'default' } }")
                .as<v1::ApplyResponse>()
                .updated_count(),
            2U);
  h().must("CreateBearer",
           "configuration { tmgi: '00002a00f110' service_areas: 1 mb2u: '203.0.113.9:9000' }");
  b().must("CreateBearer", "configuration { name: 'city' service_areas: 2 }");
  advance(1s);
  const auto exported = p().call("Export").as<v1::Provisioning>();
  v1::ApplyRequest again;
  *again.mutable_provisioning() = exported;
  const auto applied = p().call(again).as<v1::ApplyResponse>();
  EXPECT_EQ(applied.created_count() + applied.updated_count(), 0U);
  EXPECT_EQ(std::tuple(exported.user_size(), exported.group_size(), exported.device_size()),
            std::tuple(4, 1, 1));
  EXPECT_TRUE(h().call("GetDevice", "user_id: @bob-p").status.ok());
}

TEST_F(Cluster, ADispatcherSteersAndLocatesUsersOfOtherServersWhileItHasTheRight) {
  p().must("ChangeAffiliations",
           "user_id: @chief-b changes { user_id: @ann-h affiliate_group_ids: @fire-h }");
  EXPECT_EQ(h().core().affiliations.size(), 1U);
  EXPECT_REFUSED(h().call("GetLocations", "user_id: @bob-p target_user_ids: @ann-h"),
                 kPermissionDenied, "bob-p");
  const auto notifications_after_reports = [this] {
    for (const char* user : {"ann-h", "bob-p"})
      b().must("ReportLocation", fmt::format("user_id: @{} location {{ cell: 'c' }}", user));
    advance(10ms);
    return b().events("locations_notified").size();
  };
  h().must("SubscribeLocations", "user_id: @chief-b target_user_ids: [@ann-h, @bob-p]");
  EXPECT_EQ(notifications_after_reports(), 2U);
  h().must("SubscribeLocations", "user_id: @chief-b target_user_ids: @bob-p");
  EXPECT_EQ(notifications_after_reports(), 1U);
  EXPECT_THAT(p().events("locations_notified"), testing::IsEmpty());
  b().update_user("chief-b", "profiles {}").as<v1::User>();
  EXPECT_EQ(notifications_after_reports(), 0U);
}

TEST_F(Cluster, AUserWatchesThroughAnotherServerAndResumesWithoutAGap) {
  EXPECT_THAT(Watch(h(), as_user("ann-h"), "user_id: @bob-p").status,
              is_refusal(absl::StatusCode::kPermissionDenied, "ann-h"));
  std::string cursor;
  {
    const Watch watch(h(), as_user("bob-p"), "user_id: @bob-p");
    advance(25s);
    p().affiliate("bob-p", "fire-h");
    h().affiliate("ann-h", "fire-h");
    ASSERT_EQ(watch.events.size(), 2U);
    EXPECT_TRUE(watch.events[0].has_watching() && watch.events[1].has_affiliation_changed());
    cursor = watch.events[1].cursor();
  }
  p().must("Deaffiliate", "user_id: @bob-p group_ids: @fire-h");
  const Watch resumed(b(), as_user("bob-p"), "user_id: @bob-p cursor: " + literal(cursor));
  EXPECT_EQ(resumed.count(v1::Event::kAffiliationChanged), 1U);
  p().kill();
  advance(1s);
  EXPECT_THAT(resumed.status, is_refusal(absl::StatusCode::kUnavailable, "is down"));
}

TEST_F(Cluster, AFrontEndGetsEveryServersEventsOnOneStreamThroughAPartitionAndIsToldOfARestart) {
  const auth::Caller front_end{auth::Role::kFrontEnd};
  const Watch watch(b(), front_end, "");
  h().affiliate("ann-h", "fire-h");
  ASSERT_EQ(watch.count(v1::Event::kAffiliationChanged), 1U);
  const std::string cursor = watch.events.back().cursor();
  network->cut(b(), p());
  advance(1s);
  p().affiliate("bob-p", "fire-h");
  network->heal();
  advance(2s);
  EXPECT_EQ(watch.count(v1::Event::kAffiliationChanged), 2U);
  EXPECT_EQ(
      Watch(h(), front_end, "cursor: " + literal(cursor)).count(v1::Event::kAffiliationChanged),
      1U);
  EXPECT_TRUE(watch.status.ok()) << watch.status;
  p().kill();
  advance(1s);
  ASSERT_TRUE(p().restart().ok());
  advance(2s);
  EXPECT_THAT(watch.status, is_refusal(absl::StatusCode::kOutOfRange, "restarted"));
}

TEST_F(Cluster, WithoutTheDirectoryNothingIsCreatedAndWhatIsKnownIsStillReached) {
  directory->failure = absl::UnavailableError("no quorum");
  EXPECT_REFUSED(p().call("CreateUser", "user { user_id: @new }"), kUnavailable, "no quorum");
  EXPECT_TRUE(p().call("GetUser", "user_id: @ann-h").status.ok());
  EXPECT_EQ(p().core().users.all().size(), 1U);
}

TEST_F(Cluster, AServerRestoredFromABackupEntersWhatItHas) {
  directory->homes.erase(uri("bob-p"));
  directory->homes[uri("gone")] = id_of('p');
  h().store().records.erase("guest/" + uri("bob-p"));
  ASSERT_TRUE(h().restart().ok());
  ASSERT_TRUE(p().restart().ok());
  EXPECT_EQ(directory->homes.at(uri("bob-p")), id_of('p'));
  EXPECT_FALSE(directory->homes.contains(uri("gone")));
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
