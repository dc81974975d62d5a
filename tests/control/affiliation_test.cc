// Affiliation by the user, by the server, by others and by place (TS 23.280 5.2.5, 10.8).
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

using Answered = v1::AffiliationChangeAnswered;

// Chief may change the affiliations of others.
class Affiliation : public testing::Test {
 protected:
  Affiliation() {
    for (const char* group : {"fire", "rescue"}) world.create_group(group, {"ann", "bob", "chief"});
    world.update_user("chief", "profiles { rights { change_affiliations: true } }");
    world.forget();
  }

  Reply affiliate(const std::string& group, const std::string& more = {}) {
    return world.call("Affiliate", "user_id: @ann group_ids: @" + group + " " + more).outcome();
  }
  Reply deaffiliate(const std::string& more = {}) {
    return world.call("Deaffiliate", "user_id: @ann group_ids: @fire " + more).outcome();
  }
  v1::ChangeAffiliationsResponse::Result change(const std::string& groups,
                                                const std::string& more = {}) {
    return world
        .call(as_user("chief"), "ChangeAffiliations",
              "user_id: @chief changes { user_id: @ann " + groups + " } " + more)
        .as<v1::ChangeAffiliationsResponse>()
        .results(0);
  }
  Reply answer(std::uint64_t negotiation, bool accept, const std::string& user = "ann") {
    return world.call(
        as_user(user), "AnswerAffiliationChange",
        fmt::format("negotiation_id: {} user_id: @{} accept: {}", negotiation, user, accept));
  }
  // Ann's, such as "fire/radio/2" for a client and a service.
  std::string affiliations() {
    std::string text;
    const auto list =
        world.call("ListAffiliations", "user_id: @ann").as<v1::ListAffiliationsResponse>();
    for (const v1::Affiliation& one : list.affiliations()) {
      text += (text.empty() ? "" : " ") + one.group_id().substr(4, one.group_id().find('@') - 4);
      if (!one.client_id().empty())
        text += fmt::format("/{}/{}", one.client_id(), raw(one.service()));
    }
    return text;
  }
  void locate(double longitude, double latitude) {
    world.must("ReportLocation",
               fmt::format("user_id: @ann location {{ position {{ longitude: {} latitude: {} }} }}",
                           longitude, latitude));
  }
  Reply set_area(const std::string& geojson) {
    return world.update_group("fire", "affiliation_area { geojson: " + literal(geojson) + " }");
  }

  World world;
};

TEST_F(Affiliation, Clause_5_2_5_IsForOneServiceAndForOneClientOrAll) {
  affiliate("fire", R"(client_id: "radio")");
  affiliate("fire", R"(client_id: "radio" service: SERVICE_MCVIDEO)");
  affiliate("fire", R"(client_id: "tablet")");
  deaffiliate(R"(client_id: "radio")");
  EXPECT_EQ(affiliations(), "fire/radio/2 fire/tablet/1");
  deaffiliate();
  EXPECT_EQ(affiliations(), "fire/radio/2");
}

TEST_F(Affiliation, Clause_5_2_5_IsImplicitAtLogOnAndEndsAtLogOff) {
  world.update_user("ann",
                    "profiles { services: SERVICE_MCPTT implicit_group_ids: [@fire, @gone] }");
  world.must("LogOn", "user_id: @ann");
  EXPECT_EQ(affiliations(), "fire");
  EXPECT_EQ(world.events("affiliation_changed").at(0).affiliation_changed().reason(),
            "the profile affiliates it");
  world.must("LogOff", "user_id: @ann");
  EXPECT_EQ(affiliations(), "");
}

TEST_F(Affiliation, Clause_10_8_3_1_HasAnOutcomeForEachGroupAndMayBeRepeated) {
  for (int time = 0; time < 2; ++time) {
    const auto outcomes =
        world.call(as_user("ann"), "Affiliate", "user_id: @ann group_ids: [@fire, @none, @rescue]")
            .as<v1::AffiliationOutcomes>();
    EXPECT_EQ(std::tuple(outcomes.outcomes(0).code(), outcomes.outcomes(1).code(),
                         outcomes.outcomes(2).code()),
              std::tuple(0, 5, 0));
  }
  EXPECT_EQ(world.events("affiliation_changed").size(), 2U);
  ASSERT_TRUE(world.restart().ok());
  EXPECT_EQ(affiliations(), "fire rescue");
}

TEST_F(Affiliation, Clause_10_8_3_1_RefusesNonMembersDisabledGroupsAndWhatTheProfileForbids) {
  world.create_group("police", {"bob"});
  EXPECT_REFUSED(affiliate("police"), kPermissionDenied, "not a member");
  world.update_group("rescue", "disabled: true");
  EXPECT_REFUSED(affiliate("rescue"), kFailedPrecondition, "disabled");
  world.update_user("ann", "profiles { allowed_group_ids: @rescue }");
  EXPECT_REFUSED(affiliate("fire"), kPermissionDenied, "does not allow");
  EXPECT_REFUSED(world.call(as_user("bob"), "Affiliate", "user_id: @ann group_ids: @fire"),
                 kPermissionDenied, "may not");
}

TEST_F(Affiliation, Clause_10_8_3_1_RefusesMoreThanN2AndShedsTheNewestWhenItIsLowered) {
  affiliate("rescue");
  affiliate("fire");
  world.update_user("ann", "profiles { max_affiliations: 1 }");
  EXPECT_EQ(affiliations(), "rescue");
  EXPECT_REFUSED(affiliate("fire"), kResourceExhausted, "N2");
  EXPECT_TRUE(affiliate("fire", "service: SERVICE_MCDATA").status.ok());
}

TEST_F(Affiliation, Clause_10_8_3_1_IsPermittedOnlyInsideTheGroupsArea) {
  // As a mapping tool exports it: a marker, a square with a hole and an altitude, and an unclosed
  // triangle.
  ASSERT_TRUE(set_area(R"({"type": "FeatureCollection", "features": [
      {"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [50, 50]}},
      {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [
          [[[0, 0, 9], [0, 4, 9], [4, 4, 9], [4, 0, 9], [0, 0, 9]], [[1, 1], [1, 2], [2, 2], [2, 1], [1, 1]]],
          [[[-10, 0], [-8, 0], [-9, 2]]]]}}]})")
                  .status.ok());
  ASSERT_TRUE(world.restart().ok());
  EXPECT_REFUSED(affiliate("fire"), kFailedPrecondition, "has not reported a location within");
  for (const auto& [longitude, latitude, inside] : {std::tuple{3.0, 3.0, true},
                                                    {1.5, 1.5, false},
                                                    {-9.0, 1.0, true},
                                                    {4.0, 2.0, true},
                                                    {50.0, 50.0, false}}) {
    locate(longitude, latitude);
    EXPECT_EQ(affiliate("fire").status.ok(), inside) << longitude;
    deaffiliate();
  }
}

TEST_F(Affiliation, AnInvalidAreaOrPositionIsRefusedWithTheReason) {
  const auto polygon = [&](const std::string& rings) {
    return set_area(R"({"type": "Polygon", "coordinates": [)" + rings + "]}");
  };
  EXPECT_REFUSED(polygon("[[0, 0], [2, 2], [2, 0], [0, 3], [0, 0]]"), kInvalidArgument,
                 "affiliation_area: geojson: polygon 1: its edges cross");
  EXPECT_REFUSED(polygon("[[0, 0], [1, 1]]"), kInvalidArgument, "fewer than three");
  EXPECT_REFUSED(polygon("[[0, 0], [1, 0], [1, 1]], [[5, 5], [6, 5], [6, 6]]"), kInvalidArgument,
                 "hole lies outside");
  EXPECT_REFUSED(polygon("[[389000, 5819000], [1, 0], [1, 1]]"), kInvalidArgument, "not degrees");
  EXPECT_REFUSED(set_area("{\n\"type\": }"), kInvalidArgument, "line 2");
  EXPECT_REFUSED(set_area(R"({"type": "Point"})"), kInvalidArgument, "no polygon");
  EXPECT_REFUSED(set_area(std::string(1000, '[')), kInvalidArgument, "nested too deeply");
  EXPECT_REFUSED(
      world.call("ReportLocation", "user_id: @ann location { position { latitude: nan } }"),
      kInvalidArgument, "not degrees");
}

TEST_F(Affiliation, Clause_10_8_4_2_EndsOnRequestUnlessThereIsNoneOrItIsRequired) {
  EXPECT_REFUSED(deaffiliate(), kNotFound, "not affiliated");
  affiliate("fire");
  EXPECT_TRUE(deaffiliate().status.ok());
  affiliate("fire");
  world.must("UpdateMembers",
             "group_id: @fire add { user_id: @ann role { affiliation_required: true } }");
  EXPECT_REFUSED(deaffiliate(), kPermissionDenied, "may not de-affiliate");
}

TEST_F(Affiliation, Clause_10_8_4_2_IsForcedOutsideTheWiderAreaButNotByAReportWithNoFix) {
  set_area(R"({"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1]]]})");
  world.update_group(
      "fire",
      "retention_area { geojson: " +
          literal(R"({"type": "Polygon", "coordinates": [[[0, 0], [2, 0], [2, 2], [0, 2]]]})") +
          " }");
  locate(0.5, 0.5);
  affiliate("fire");
  locate(1.5, 1.5);
  world.must("ReportLocation", R"(user_id: @ann location { cell: "tunnel" })");
  EXPECT_TRUE(affiliate("fire").status.ok());
  locate(2.5, 1.5);
  EXPECT_EQ(affiliations(), "");
  EXPECT_EQ(world.events("affiliation_changed").back().affiliation_changed().reason(),
            "it has left the group's area");
}

TEST_F(Affiliation, Clause_10_8_5_1_1_AMandatoryChangeIsMadeAtOnceAndOnlyAChangeIsNotified) {
  world.update_user("ann", "profiles { max_affiliations: 1 }");
  affiliate("fire");
  world.forget();
  for (int time = 0; time < 2; ++time) {
    const auto result = change("affiliate_group_ids: @rescue deaffiliate_group_ids: @fire");
    EXPECT_EQ(result.outcomes(0).code() + result.outcomes(1).code(), 0);
  }
  EXPECT_EQ(affiliations(), "rescue");
  const std::vector<v1::Event> events = world.events("affiliation_changed");
  ASSERT_EQ(events.size(), 2U);
  EXPECT_EQ(recipients_of(events[1]) + ": " + events[1].affiliation_changed().reason(),
            "ann: sip:chief@example.org changed it");
}

TEST_F(Affiliation, Clause_10_8_5_1_1_RefusesAnUnauthorizedUserAndWhatTheTargetMayNot) {
  const std::string request = "user_id: @bob changes { user_id: @ann affiliate_group_ids: @fire }";
  EXPECT_REFUSED(world.call(as_user("bob"), "ChangeAffiliations", request), kPermissionDenied,
                 "may not change");
  world.create_group("police", {"bob"});
  world.update_user("ann", "profiles { max_affiliations: 1 }");
  const auto result = change("affiliate_group_ids: [@police, @fire, @rescue]");
  EXPECT_THAT(result.outcomes(0).message(), HasSubstr("not a member"));
  EXPECT_THAT(result.outcomes(2).message(), HasSubstr("N2"));
  EXPECT_EQ(affiliations(), "fire");
}

TEST_F(Affiliation, Clause_10_8_5_1_2_ANegotiatedChangeWaitsForItsUserEvenAcrossARestart) {
  const std::uint64_t negotiation =
      change("affiliate_group_ids: @fire", "negotiated: true").negotiation_id();
  EXPECT_EQ(recipients_of(world.events("affiliation_change_requested").at(0)), "ann");
  ASSERT_TRUE(world.restart().ok());
  EXPECT_EQ(affiliations(), "");
  EXPECT_REFUSED(answer(negotiation, true, "bob"), kNotFound, "no open negotiation");
  EXPECT_TRUE(answer(negotiation, true).outcome().status.ok());
  EXPECT_EQ(affiliations(), "fire");
  const v1::Event answered = world.events("affiliation_change_answered").at(0);
  EXPECT_EQ(std::pair(recipients_of(answered), answered.affiliation_change_answered().answer()),
            std::pair(std::string("ann chief"), Answered::ANSWER_ACCEPTED));
  EXPECT_EQ(change("affiliate_group_ids: @fire", "negotiated: true").negotiation_id(), 0U);
}

TEST_F(Affiliation, Clause_10_8_5_1_2_ARejectedOrUnansweredChangeIsNotMade) {
  answer(change("affiliate_group_ids: @fire", "negotiated: true").negotiation_id(), false);
  const std::uint64_t unanswered =
      change("affiliate_group_ids: @fire", "negotiated: true timeout_seconds: 10").negotiation_id();
  world.advance(10s);
  EXPECT_REFUSED(answer(unanswered, true), kNotFound, "timed out");
  const std::vector<v1::Event> events = world.events("affiliation_change_answered");
  EXPECT_EQ(events.at(0).affiliation_change_answered().answer(), Answered::ANSWER_REJECTED);
  EXPECT_EQ(events.at(1).affiliation_change_answered().answer(), Answered::ANSWER_TIMED_OUT);
  EXPECT_EQ(affiliations(), "");
  world.update_group("fire", "disabled: true");
  EXPECT_THAT(change("affiliate_group_ids: @fire", "negotiated: true").outcomes(0).message(),
              HasSubstr("disabled"));
}

}  // namespace
}  // namespace tocsin::test
