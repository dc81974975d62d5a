// Affiliation to a partner system's groups (TS 23.280 10.8.3.2 to 10.8.5.2).
#include "tests/control/procedures/peers/partners_fixture.h"

namespace tocsin::test {
namespace {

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

}  // namespace
}  // namespace tocsin::test
