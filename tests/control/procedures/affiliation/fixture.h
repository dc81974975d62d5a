// The group and the users that the tests of affiliation share.
#pragma once

#include "tests/control/world.h"

namespace tocsin::test {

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

}  // namespace tocsin::test
