// Users, profiles, log-on and devices (TS 23.280 10.1.3, 10.1.4, 10.5.1, 10.6).
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

// Ann's first profile is for both groups, and her second for rescue alone.
class Profiles : public testing::Test {
 protected:
  Profiles() {
    world.create_group("fire", {"ann", "bob"}, "relay_service_code: 11");
    world.create_group("rescue", {"ann", "bob"}, "relay_service_code: 12");
    world.update_user("ann",
                      "profiles { implicit_group_ids: @fire } profiles { allowed_group_ids: "
                      "@rescue implicit_group_ids: @rescue }");
    world.forget();
  }

  std::set<std::string> groups_of_ann() {
    std::set<std::string> groups;
    const auto list =
        world.call("ListAffiliations", "user_id: @ann").as<v1::ListAffiliationsResponse>();
    for (const v1::Affiliation& one : list.affiliations()) groups.insert(one.group_id());
    return groups;
  }

  World world;
  const auth::Caller ann = as_user("ann");
};

TEST_F(Profiles, Clause_10_1_3_2_ADeviceGetsItsOwnConfigurationOrTheDefault) {
  world.must("PutDevice", R"(device { device_id: "default" initial { kms_uri: "kms.example.org"
      networks { hplmn: "00101" services { apn: "mc" credentials: "secret" } } } })");
  world.must(
      "PutDevice",
      R"(device { device_id: "490154203237518" mcptt { key: "vox" value: "on" } mcdata { key: "x" value: "y" } })");
  ASSERT_TRUE(world.restart().ok());
  const auto own = world
                       .call(ann, "GetDevice",
                             R"(device_id: "490154203237518" user_id: @ann service: SERVICE_MCPTT)")
                       .as<v1::Device>();
  EXPECT_EQ(own.mcptt().at("vox"), "on");
  EXPECT_TRUE(own.mcdata().empty());
  EXPECT_EQ(world.call(ann, "GetDevice", R"(device_id: "1" user_id: @ann)")
                .as<v1::Device>()
                .initial()
                .networks(0)
                .services()
                .apn(),
            "mc");
}

TEST_F(Profiles, Clause_10_1_3_2_RefusesAnUnknownAForeignABadAndAnOutdatedDevice) {
  EXPECT_REFUSED(world.call("GetDevice", R"(device_id: "1")"), kNotFound, "no default");
  world.must("PutDevice", R"(device { device_id: "1" user_ids: @bob })");
  EXPECT_REFUSED(world.call(ann, "GetDevice", R"(device_id: "1" user_id: @ann)"), kPermissionDenied,
                 "not for sip:ann");
  EXPECT_REFUSED(
      world.call("PutDevice", R"(device { device_id: "2" initial { networks { hplmn: "1" } } })"),
      kInvalidArgument, "hplmn");
  EXPECT_REFUSED(world.call("PutDevice", R"(device { device_id: "1" })"), kAborted, "version 1");
}

TEST_F(Profiles, Clause_10_1_4_3_AUserObtainsAllOfItsProfilesAndNobodyElses) {
  EXPECT_EQ(world.call(ann, "GetUser", R"(user_id: "SIP:ann@EXAMPLE.ORG")")
                .as<v1::User>()
                .profiles_size(),
            2);
  EXPECT_REFUSED(world.call(ann, "GetUser", "user_id: @bob"), kPermissionDenied, "may not");
  EXPECT_REFUSED(world.call("GetUser", "user_id: @Ann"), kNotFound, "no user");
}

TEST_F(Profiles, Clause_10_1_4_4_AChangeIsNotifiedToItsUserAloneWithTheProfilesThatChanged) {
  world.update_user("ann",
                    "profiles { implicit_group_ids: @fire } profiles { max_affiliations: 1 }");
  world.update_user("ann", "");
  const std::vector<v1::Event> events = world.events("profiles_changed");
  ASSERT_EQ(events.size(), 1U);
  EXPECT_EQ(recipients_of(events[0]), "ann");
  EXPECT_THAT(events[0].profiles_changed().profile_indexes(), testing::ElementsAre(2));
  EXPECT_REFUSED(world.update_user("ann", "version: 1"), kAborted, "read it again");
}

TEST_F(Profiles, Clause_10_1_4_5_AUserChangesItsPreferencesButNotItsRights) {
  const std::string request =
      R"(user_id: @ann preferences { key: "tone" value: "loud" } profile_index: )";
  EXPECT_EQ(world.call(ann, "UpdatePreferences", request + "2")
                .as<v1::User>()
                .profiles(1)
                .preferences()
                .at("tone"),
            "loud");
  EXPECT_REFUSED(world.call(ann, "UpdatePreferences", request + "3"), kNotFound, "no profile 3");
  EXPECT_REFUSED(world.call(ann, "UpdateUser", "user { user_id: @ann }"), kPermissionDenied,
                 "only an administrator");
}

TEST_F(Profiles, Clause_10_1_4_6_ThePreselectedProfileAppliesAtTheNextLogOn) {
  world.must("LogOn", "user_id: @ann");
  ASSERT_TRUE(world.call(ann, "PreselectProfile", "user_id: @ann profile_index: 2").status.ok());
  EXPECT_EQ(groups_of_ann(), std::set{uri("fire")});
  world.must("LogOff", "user_id: @ann");
  EXPECT_EQ(world.call("LogOn", "user_id: @ann").as<v1::Client>().selected_profile_index(), 2U);
  EXPECT_REFUSED(world.call(ann, "PreselectProfile", "user_id: @ann profile_index: 9"), kNotFound,
                 "no profile 9");
}

TEST_F(Profiles, Clause_10_1_4_7_SwitchingProfileDeaffiliatesAndReleasesCallsBeforeItAnswers) {
  world.must("LogOn", "user_id: @ann");
  Phone& phone = world.phone("ann", "");
  Phone& bob = world.phone("bob");
  world.start_call("bob", "group_id: @fire request_floor: true");
  world.forget();
  EXPECT_REFUSED(world.call(ann, "SelectProfile", "user_id: @ann profile_index: 9"), kNotFound,
                 "no profile 9");
  bob.talk(1);
  ASSERT_TRUE(world.call(ann, "SelectProfile", "user_id: @ann profile_index: 2").status.ok());
  bob.talk(2);
  EXPECT_EQ(phone.heard(), (Heard{"RTP 1", "Disconnect"}));
  EXPECT_EQ(groups_of_ann(), std::set{uri("rescue")});
}

TEST_F(Profiles, Clause_10_5_1_GivesTheRelayServiceCodesOfAUsersGroupsAndOfWhatItsDeviceRelays) {
  world.create_group("police", {"cat"}, "relay_service_code: 13");
  world.update_group("rescue", "disabled: true");
  world.must("PutDevice", R"(device { device_id: "van" relayed_group_ids: @police })");
  const auto codes = world.call(ann, "ListRelayServiceCodes", R"(user_id: @ann device_id: "van")")
                         .as<v1::ListRelayServiceCodesResponse>();
  ASSERT_EQ(codes.remote_codes_size(), 1);
  EXPECT_EQ(std::pair(codes.remote_codes(0).code(), codes.relay_codes(0).code()),
            std::pair(11U, 13U));
  EXPECT_REFUSED(world.update_group("fire", "relay_service_code: 16777216"), kInvalidArgument,
                 "relay_service_code");
}

TEST_F(Profiles, Clause_10_6_LogOnTakesItsUserAndServicesFromTheToken) {
  auth::Caller voice_only = ann;
  voice_only.services = {v1::SERVICE_MCPTT};
  EXPECT_EQ(world.call(voice_only, "LogOn").as<v1::Client>().user_id(), uri("ann"));
  EXPECT_EQ(world.call("ListAffiliations", "user_id: @ann")
                .as<v1::ListAffiliationsResponse>()
                .affiliations_size(),
            1);
  EXPECT_REFUSED(
      world.call("Affiliate", "user_id: @ann group_ids: @fire service: SERVICE_MCDATA").outcome(),
      kPermissionDenied, "did not log on for MCData");
  EXPECT_REFUSED(world.call(voice_only, "LogOn", "services: SERVICE_MCVIDEO"), kPermissionDenied,
                 "scope does not cover MCVideo");
  EXPECT_REFUSED(world.call(voice_only, "LogOn", "user_id: @bob"), kPermissionDenied,
                 "may not log on as");
  EXPECT_REFUSED(world.call("LogOn", R"(access_token: "x")"), kUnauthenticated,
                 "takes no access tokens");
  world.update_user("ann", "disabled: true");
  EXPECT_REFUSED(world.call(ann, "LogOn"), kPermissionDenied, "disabled");
}

// Or a caller could store any amount, past every limit.
TEST_F(Profiles, FieldsThatTheServerDoesNotKnowAreNotKeptAtAnyDepth) {
  v1::CreateUserRequest request;
  v1::User& user = *request.mutable_user();
  user.set_user_id(uri("cat"));
  v1::Profile& profile = *user.add_profiles();
  profile.mutable_rights()->set_dispatch(true);
  for (api::Message* part : std::array<api::Message*, 3>{&user, &profile, profile.mutable_rights()})
    part->GetReflection()->MutableUnknownFields(part)->AddLengthDelimited(999, "stowaway");
  const auto kept = world.call(request).as<v1::User>();
  EXPECT_TRUE(kept.profiles(0).rights().dispatch());
  EXPECT_THAT(kept.SerializeAsString(), testing::Not(testing::HasSubstr("stowaway")));
}

TEST_F(Profiles, Clause_10_6_LogOffEndsOneClientsSessionsAndAffiliationsAndLeavesTheOthers) {
  for (const char* client : {R"(client_id: "radio")", R"(client_id: "tablet")"}) {
    world.must("LogOn", std::string("user_id: @ann ") + client);
    world.phone("ann", "", client);
  }
  world.must("LogOff", R"(user_id: @ann client_id: "radio")");
  EXPECT_EQ(recipients_of(world.events("logged_off").at(0)), "ann/radio");
  EXPECT_EQ(world.call("ListSessions").as<v1::ListSessionsResponse>().sessions(0).client_id(),
            "tablet");
  EXPECT_EQ(groups_of_ann(), std::set{uri("fire")});
  world.must("LogOff", "user_id: @ann");
  EXPECT_TRUE(groups_of_ann().empty());
}

}  // namespace
}  // namespace tocsin::test
