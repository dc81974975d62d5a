// Partner systems: affiliation and regrouping across them, and the limits of their trust.
#include "tests/control/servers.h"

namespace tocsin::test {
namespace {

class Partners : public Servers {
 protected:
  Partners() {
    connect({"ph", "hb"}, as_partners);
    create_group("fire-h", {"ann-h", "bob-p", "dan-b"});
    p().must("CreateUser",
             "user { user_id: @eve-p profiles { rights { change_affiliations: true } } }");
  }

  std::string affiliated_at_host() {
    std::string names;
    for (const auto& [user, count] :
         h().core().affiliations.users_of(control::GroupId(uri("fire-h"))))
      names += user.str().substr(4, 5);
    return names;
  }
  // As a server that does not keep to the procedures would.
  absl::Status claim(const std::string& statement) {
    v1::Statement parsed;
    merge_text(statement, parsed);
    absl::Status answer = absl::UnknownError("no answer");
    control::Link& link = *p().core().peers.links.find(id_of('h'));
    p().core().peers.links.refusal.connect(
        [&answer, live = std::weak_ptr(claim_ = std::make_shared<int>())](auto&, auto&,
                                                                          const absl::Status& why) {
          if (!live.expired()) answer = why;
        });
    if (control::tenure_of(parsed.kind_case()) == control::Tenure::kOnce) {
      link.ask(parsed, [&](const absl::Status& status) { answer = status; });
    } else {
      link.tell(parsed);
    }
    advance(100ms);
    claim_.reset();
    return answer;
  }
  void create_rescue(const std::string& more = R"(administrator_ids: "sip:h.example.org")") {
    p().must("CreateUser", "user { user_id: @cat-p }");
    p().create_group("rescue-p", {"cat-p", "eve-p"}, more);
  }
  Reply regroup() {
    return h().call("Regroup", "group_id: @both-h constituent_group_ids: [@fire-h, @rescue-p]");
  }

 private:
  std::shared_ptr<int> claim_;
};

TEST_F(Partners, Clause_10_8_3_2_BothServersStoreTheAffiliationBeforeItIsAnswered) {
  network->fate = [] { return std::vector<Duration>{30ms}; };
  p().affiliate("bob-p", "fire-h");
  EXPECT_EQ(affiliated_at_host(), "bob-p");
  EXPECT_EQ(recipients_of(p().events("affiliation_changed").at(0)), "bob-p");
  EXPECT_EQ(recipients_of(h().events("affiliation_changed").at(0)), "");
  ASSERT_TRUE(h().restart().ok());
  EXPECT_EQ(affiliated_at_host(), "bob-p");
}

TEST_F(Partners, Clause_10_8_3_2_ThePrimaryChecksTheProfileAndN2) {
  p().create_group("own-p", {"bob-p"});
  p().affiliate("bob-p", "own-p");
  p().update_user("bob-p", "profiles { max_affiliations: 1 }");
  EXPECT_REFUSED(p().call("Affiliate", "user_id: @bob-p group_ids: @fire-h").outcome(),
                 kResourceExhausted, "N2");
  p().update_user("bob-p", "profiles { allowed_group_ids: @own-p }");
  EXPECT_REFUSED(p().call("Affiliate", "user_id: @bob-p group_ids: @fire-h").outcome(),
                 kPermissionDenied, "does not allow");
  EXPECT_REFUSED(p().call("Affiliate", "user_id: @eve-p group_ids: @fire-h").outcome(),
                 kPermissionDenied, "not a member");
  EXPECT_EQ(affiliated_at_host(), "");
}

TEST_F(Partners, Clause_10_8_3_2_ThePartnerHasTheLastWordWhenThePrimarysCopyIsOutOfDate) {
  v1::Group stale = p().core().groups[uri("fire-h")].configuration;
  h().update_group("fire-h", "disabled: true");
  p().core().groups.put(stale);
  EXPECT_REFUSED(p().call("Affiliate", "user_id: @bob-p group_ids: @fire-h").outcome(),
                 kFailedPrecondition,
                 "sip:h.example.org: group sip:fire-h@example.org is disabled");
  EXPECT_EQ(p().core().affiliations.size(), 0U);
}

TEST_F(Partners, Clause_10_8_3_2_IsRefusedWhileThePartnerCannotBeAsked) {
  network->cut(h(), p());
  advance(1s);
  EXPECT_REFUSED(p().call("Affiliate", "user_id: @bob-p group_ids: @fire-h").outcome(),
                 kUnavailable, "is down");
}

TEST_F(Partners, Clause_10_8_4_3_DeaffiliatesAtBothUnlessThePartnerRequiresTheAffiliation) {
  p().affiliate("bob-p", "fire-h");
  h().must("UpdateMembers",
           "group_id: @fire-h add { user_id: @bob-p role { affiliation_required: true } }");
  EXPECT_REFUSED(p().call("Deaffiliate", "user_id: @bob-p group_ids: @fire-h").outcome(),
                 kPermissionDenied, "may not de-affiliate");
  h().must("UpdateMembers", "group_id: @fire-h add { user_id: @bob-p }");
  EXPECT_TRUE(p().call("Deaffiliate", "user_id: @bob-p group_ids: @fire-h").outcome().status.ok());
  EXPECT_EQ(affiliated_at_host(), "");
  EXPECT_REFUSED(p().call("Deaffiliate", "user_id: @bob-p group_ids: @fire-h").outcome(), kNotFound,
                 "is not affiliated");
}

TEST_F(Partners, Clause_10_8_5_2_1_AnAuthorizedUserChangesAnothersAffiliationToAPartnersGroup) {
  const auto change = [&](const std::string& by, const std::string& fields) {
    return p().call("ChangeAffiliations", "user_id: @" + by + " changes { " + fields + " }");
  };
  EXPECT_EQ(change("eve-p", "user_id: @bob-p affiliate_group_ids: @fire-h")
                .as<v1::ChangeAffiliationsResponse>()
                .results(0)
                .outcomes(0)
                .code(),
            0);
  EXPECT_EQ(affiliated_at_host(), "bob-p");
  EXPECT_THAT(p().events("affiliation_changed").at(0).affiliation_changed().reason(),
              HasSubstr("eve-p"));
  EXPECT_REFUSED(change("bob-p", "user_id: @bob-p deaffiliate_group_ids: @fire-h"),
                 kPermissionDenied, "may not change");
  EXPECT_THAT(change("eve-p", "user_id: @ann-h affiliate_group_ids: @fire-h")
                  .as<v1::ChangeAffiliationsResponse>()
                  .results(0)
                  .outcomes(0)
                  .message(),
              HasSubstr("belongs to the server"));
  change("eve-p", "user_id: @bob-p deaffiliate_group_ids: @fire-h");
  EXPECT_EQ(affiliated_at_host(), "");
}

TEST_F(Partners, MembershipStaysPrivateUnlessThePartnerIsTrusted) {
  const auto members_at_p = [&] {
    return p()
        .call("ListMembers", "group_id: @fire-h")
        .as<v1::ListMembersResponse>()
        .members_size();
  };
  h().update_group("fire-h", "administrator_ids: @ann-h");
  EXPECT_EQ(members_at_p(), 1);
  EXPECT_THAT(p().store().records,
              testing::Each(testing::Pair(testing::_, testing::Not(HasSubstr("ann-h")))));
  h().options.core.peering.peers[0].trusted = true;
  ASSERT_TRUE(h().restart().ok());
  advance(1s);
  EXPECT_EQ(members_at_p(), 2);  // P does not know whose Dan is
}

TEST_F(Partners, APartnerActsOnlyForItsOwnUsersAndGroups) {
  Phone& ann = phone("ann-h");
  phone("bob-p");
  h().start_call("ann-h", "group_id: @fire-h urgency: URGENCY_EMERGENCY request_floor: true");
  advance(4s - 1ms);
  ann.talk(1);
  forget();
  for (const char* statement :
       {"affiliation { user_id: @dan-b group_id: @fire-h }",
        "affiliation { user_id: @eve-p group_id: @fire-h }", "group { group_id: @other-h }",
        "group { group_id: @both-p constituent_group_ids: @fire-h }",
        "regroup { group_id: @both-p constituent_group_ids: @fire-h }",
        "start_call { group_id: @fire-h initiator_id: @ann-h }",
        "start_call { group_id: @fire-h initiator_id: @eve-p }", "end_call { call_id: 1 }",
        "revoke_floor { call_id: 1 }", "set_call_urgency { call_id: 1 user_id: @bob-p }",
        "set_call_urgency { call_id: 1 user_id: @ann-h }",
        "short_data { group_id: @fire-h sender_id: @ann-h }",
        "alert { group_id: @fire-h user_id: @dan-b }"}) {
    EXPECT_EQ(claim(statement).code(), absl::StatusCode::kPermissionDenied) << statement;
  }
  EXPECT_EQ(ann.heard(), Heard{});
}

TEST_F(Partners, APartnerCanNeitherMisspellAnAlertNorAcknowledgeAnothersOwn) {
  EXPECT_THAT(claim(R"(alert { user_id: @bob-p target_user_id: "sip:ann-h@EXAMPLE.org" })"),
              is_refusal(absl::StatusCode::kInvalidArgument, "canonical"));
  EXPECT_THAT(claim(R"(alert { user_id: "no uri-p@example.org" target_user_id: @ann-h })"),
              is_refusal(absl::StatusCode::kInvalidArgument, "user_id"));
  h().must("CreateUser", "user { user_id: @fay-h }");
  h().must("RaiseAlert", "user_id: @ann-h target_user_id: @fay-h");
  EXPECT_THAT(
      claim("acknowledge_alert { user_id: @bob-p alerting_user_id: @ann-h group_id: @fay-h }"),
      is_refusal(absl::StatusCode::kNotFound, "there is no group"));
  EXPECT_THAT(h().events("alert_acknowledged"), testing::IsEmpty());
}

TEST_F(Partners, AMirrorNeverKeepsASubordinateThatIsGone) {
  claim("group { group_id: @low-p }").IgnoreError();
  claim("group { group_id: @top-p subordinate_group_ids: @low-p constituent_group_ids: @new-h }")
      .IgnoreError();
  const auto subordinates = [&] {
    return h().core().groups[uri("top-p")].configuration.subordinate_group_ids_size();
  };
  ASSERT_EQ(subordinates(), 1);
  // It does not consent to be regrouped, so what was said of the superior can no longer be taken.
  h().create_group("new-h", {"ann-h"});
  p().core()
      .peers.links.find(id_of('h'))
      ->withdraw(control::statement_key(v1::Statement::kGroup, uri("low-p")));
  advance(100ms);
  EXPECT_EQ(h().core().groups.find(uri("low-p")), nullptr);
  EXPECT_EQ(subordinates(), 0);
}

TEST_F(Partners, AMirrorFollowsASubordinateHoweverItIsSpelt) {
  claim(R"(group { group_id: @top-p subordinate_group_ids: "sip:low-p@EXAMPLE.org" })")
      .IgnoreError();
  claim("group { group_id: @low-p }").IgnoreError();
  EXPECT_THAT(h().core().groups[uri("top-p")].configuration.subordinate_group_ids(),
              testing::ElementsAre(uri("low-p")));
}

TEST_F(Partners, APartnersUserGetsNoMoreOnTheFloorThanTheGroupsHostAllows) {
  Phone& ann = phone("ann-h");
  Phone& bob = phone("bob-p");
  h().start_call("ann-h", "group_id: @fire-h request_floor: true");
  v1::Member boosted;
  merge_text("user_id: @bob-p role { priority: 255 }", boosted);
  p().core().groups.change_members(control::GroupId(uri("fire-h")),
                                   {{control::UserId(uri("bob-p")), control::Terms(boosted)}}, {});
  advance(10ms);
  forget();
  bob.request(255);
  EXPECT_EQ(bob.heard(), Heard{"Queued 1"});
  EXPECT_EQ(ann.heard(), Heard{});
}

TEST_F(Partners, Clause_10_2_4_2_RegroupsAcrossSystemsMergesTheCallsAndTearsDown) {
  create_rescue();
  Phone& ann = phone("ann-h");
  Phone& cat = phone("cat-p", "rescue-p");
  Phone& eve = phone("eve-p", "rescue-p");
  p().start_call("cat-p", "group_id: @rescue-p");
  forget();
  EXPECT_EQ(regroup().as<v1::Group>().constituent_group_ids_size(), 2);
  advance(100ms);
  EXPECT_THAT(p().events("regrouped"),
              testing::Contains(testing::ResultOf(recipients_of, "cat-p eve-p")));
  EXPECT_EQ(ann.heard(), (Heard{"Connect", "Idle"}));
  cat.request();
  cat.talk(1);
  EXPECT_EQ(ann.heard(), (Heard{"Taken cat-p", "RTP 1"}));
  EXPECT_EQ(eve.heard(), (Heard{"Disconnect", "Connect", "Idle", "Taken cat-p", "RTP 1"}));
  EXPECT_THAT(h().store().records,
              testing::Each(testing::Pair(testing::_, testing::Not(HasSubstr("eve-p")))));

  for (World* server : {&h(), &p()}) ASSERT_TRUE(server->restart().ok());
  advance(15s);
  EXPECT_EQ(p().start_call("eve-p", "group_id: @rescue-p").group_id(), uri("both-h"));
  EXPECT_REFUSED(p().call("TearDownRegroup", "group_id: @both-h"), kFailedPrecondition,
                 "is hosted by");
  h().must("TearDownRegroup", "group_id: @both-h");
  EXPECT_THAT(recipients_of(p().events("regroup_torn_down").back()), HasSubstr("cat-p eve-p"));
  EXPECT_EQ(p().start_call("eve-p", "group_id: @rescue-p").group_id(), uri("rescue-p"));
  EXPECT_REFUSED(h().call("GetGroup", "group_id: @rescue-p"), kNotFound, "belongs to");
}

TEST_F(Partners, Clause_10_2_4_2_RefusesWithoutConsentOrForATemporaryGroup) {
  create_rescue("");
  EXPECT_REFUSED(regroup(), kPermissionDenied, "may not regroup");
  p().update_group("rescue-p", R"(administrator_ids: "sip:h.example.org" temporary: true)");
  EXPECT_REFUSED(regroup(), kFailedPrecondition, "is a temporary group");
  network->cut(h(), p());
  EXPECT_REFUSED(regroup(), kUnavailable, "link to sip:p.example.org");
  EXPECT_EQ(h().call("GetGroup", "group_id: @fire-h").as<v1::Group>().regroup_id(), "");
}

using OneSystem = Servers;

TEST_F(OneSystem, Clause_10_2_4_2_ReachesAConstituentsMembersOnAThirdServer) {
  connect({"ph", "hb", "pb"});
  create_group("fire-h", {"ann-h"});
  create_group("rescue-p", {"dan-b"});
  Phone& ann = phone("ann-h");
  Phone& dan = phone("dan-b", "rescue-p");
  h().must("Regroup", "group_id: @both-h constituent_group_ids: [@fire-h, @rescue-p]");
  b().start_call("dan-b", "group_id: @rescue-p request_floor: true");
  dan.talk(1);
  EXPECT_THAT(ann.heard(), testing::IsSupersetOf({"Taken dan-b", "RTP 1"}));
}

}  // namespace
}  // namespace tocsin::test
