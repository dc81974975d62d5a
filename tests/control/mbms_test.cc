// The procedures of TS 23.280 10.7, from the reports of clients to what goes on the air.
#include "tests/control/world.h"
#include "tests/engine/rig.h"

namespace tocsin::test {
namespace {

constexpr const char* kFirst = "00002a00f110";
constexpr const char* kSecond = "00002b00f110";
// Of the first bearer that is created, and of the first call on it.
constexpr const char* kGeneral = "239.192.0.1:40000";
constexpr const char* kAudio = "239.192.0.1:40002";
constexpr const char* kControl = "239.192.0.1:40006";

// Ann holds the floor in call 1, and Bob and Cat listen by unicast.
class Mbms : public testing::Test {
 protected:
  Mbms() {
    world.start_call("ann", "group_id: @fire request_floor: true");
    world.forget();
  }

  static World& with_group(World& world) {
    world.create_group("fire", {"ann", "bob", "cat"}, "mcptt { inactivity_seconds: 0 }");
    return world;
  }

  static std::string by_hand(const std::string& tmgi, const std::string& more) {
    return fmt::format(R"(configuration {{ tmgi: "{}" mb2u: "203.0.113.1:9000" {} }})", tmgi, more);
  }
  void add(const std::string& tmgi, const std::string& more = "service_areas: 1") {
    world.must("CreateBearer", by_hand(tmgi, more));
  }
  v1::Bearer bearer(const std::string& name = kFirst) {
    return world.call("GetBearer", "bearer: " + literal(name)).as<v1::Bearer>();
  }
  // From the BM-SC.
  std::string obtain() {
    world.must("CreateBearer", R"(configuration { name: "north" service_areas: 1 })");
    world.advance(100ms);
    return bearer("north").tmgi();
  }

  Reply report(const std::string& user, const std::string& tmgi, const std::string& status,
               const std::string& more = {}) {
    return world.call(
        "ReportListening",
        fmt::format(R"(user_id: @{} bearers {{ tmgi: "{}" status: LISTENING_STATUS_{} }} {})", user,
                    tmgi, status, more));
  }
  void listen(const std::string& user, const std::string& tmgi = kFirst,
              const std::string& more = {}) {
    EXPECT_EQ(report(user, tmgi, "LISTENING", more)
                  .as<v1::ReportListeningResponse>()
                  .unknown_tmgis_size(),
              0);
  }
  void locate(const std::string& user, const std::string& location) {
    world.must("ReportLocation", fmt::format("user_id: @{} location {{ {} }}", user, location));
  }
  Reply suspend(const std::string& user, bool suspended) {
    return world.call("ReportSuspension", fmt::format(R"(user_id: @{} tmgi: "{}" suspended: {})",
                                                      user, kFirst, suspended));
  }

  // Who gets Ann's next packet by unicast, and which multicast addresses carry it.
  std::string paths() {
    ann.request();
    for (Phone* phone : {&bob, &cat}) phone->inbox.clear();
    world.air.clear();
    ann.talk(1);
    std::string paths;
    for (Phone* phone : {&bob, &cat}) paths += phone->inbox.empty() ? "" : phone->name + " ";
    for (const Sent& packet : world.air) paths += packet.destination().ip.to_string() + " ";
    return paths.substr(0, paths.size() - 1);
  }
  std::string settled_paths() {
    world.advance(1s);
    return paths();
  }
  // A second call, between Dan and Eve, whom the first bearer reaches.
  void start_rescue(const std::string& group = {}) {
    world.create_group("rescue", {"dan", "eve"}, group);
    world.phone("dan", "rescue");
    world.phone("eve", "rescue");
    listen("eve");
    world.start_call("dan", "group_id: @rescue");
  }
  std::string calls_on_bearer() {
    std::string calls;
    for (const v1::Bearer shown = bearer(); const v1::Subchannel& one : shown.subchannels())
      calls += std::to_string(one.call_id());
    return calls;
  }

  World world{{.bmscs = 1,
               .core = {.local = test_settings().local,
                        .crowds = {.threshold = 3, .release_threshold = 2}}}};
  Phone& ann = with_group(world).phone("ann");
  Phone& bob = world.phone("bob");
  Phone& cat = world.phone("cat");
};

TEST_F(Mbms, Clause_10_7_3_1_ServesListenersWithOneCopyAfterMapAndAnOverlap) {
  add(kFirst);
  EXPECT_EQ(paths(), "bob cat");
  listen("bob");
  EXPECT_EQ(world.air.at(0).to, endpoint("203.0.113.1:9000"));
  EXPECT_EQ(world.aired(kGeneral), Heard{"Map fire"});
  EXPECT_EQ(paths(), "bob cat 239.192.0.1");
  EXPECT_EQ(settled_paths(), "cat 239.192.0.1");
  listen("cat");
  EXPECT_EQ(settled_paths(), "239.192.0.1");
  ann.release();
  EXPECT_EQ(world.aired(kAudio), Heard{"RTP 1"});
  EXPECT_EQ(world.aired(kControl), Heard{"Idle"});
  EXPECT_EQ(bob.heard(), Heard{});

  const v1::Bearer shown = bearer();
  EXPECT_EQ(
      std::tuple(shown.call_count(), shown.listener_count(), shown.reserved_bits_per_second()),
      std::tuple(1U, 2U, 96000U));
  EXPECT_EQ(std::tuple(shown.packet_count(), shown.copies_saved()), std::tuple(3U, 0 + 1 + 2 - 3));
}

TEST_F(Mbms, Clause_10_7_3_1_AnnouncesEveryElementInTheClientsOwnNumbering) {
  locate("cat", "service_areas: 9");
  add(kFirst, R"(service_areas: [2, 1] qci: 66 frequencies: 6300 alternative_tmgis: "00002A00F220"
                 request_acknowledgement: true request_unicast_status: true)");
  const v1::Event event = world.events("bearer_announced").at(0);
  EXPECT_EQ(recipients_of(event), "ann bob");
  v1::Announcement announcement = event.bearer_announced().announcement();
  EXPECT_THAT(
      announcement.sdp(),
      HasSubstr(
          "c=IN IP4 239.192.0.1/64\r\nt=0 0\r\nm=audio 9 RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000"));
  EXPECT_THAT(announcement.sdp(), testing::EndsWith("m=application 40000 udp MCPTT\r\n"));
  announcement.clear_sdp();
  EXPECT_EQ(
      announcement.ShortDebugString(),
      R"(tmgi: "00002a00f110" alternative_tmgis: "00002a00f220" qci: 66 service_areas: 1 service_areas: 2 )"
      "frequencies: 6300 monitor: true acknowledgement_requested: true unicast_status_requested: "
      "true");
  EXPECT_EQ(world.call("ListAnnouncements", "user_id: @bob")
                .as<v1::ListAnnouncementsResponse>()
                .announcements_size(),
            1);
}

TEST_F(Mbms, Clause_10_7_3_1_RefusesABadBearerWithItsField) {
  add(kFirst);
  add(kFirst);
  const auto create = [&](const std::string& fields) {
    return world.call("CreateBearer", "configuration { " + fields + " }");
  };
  EXPECT_REFUSED(create(R"(tmgi: "2a" service_areas: 1)"), kInvalidArgument,
                 "twelve hexadecimal digits");
  EXPECT_REFUSED(create(R"(tmgi: "00002b00f110")"), kInvalidArgument, "service_areas is empty");
  EXPECT_REFUSED(create(R"(tmgi: "00002b00f110" service_areas: 65536)"), kInvalidArgument,
                 "service_areas");
  EXPECT_REFUSED(create(R"(tmgi: "00002b00f110" service_areas: 1 qci: 33)"), kInvalidArgument,
                 "qci");
  EXPECT_REFUSED(create(R"(tmgi: "00002b00f110" service_areas: 1 mb2u: "192.0.2.1:5004")"),
                 kInvalidArgument, "server's own");
  EXPECT_REFUSED(create(R"(tmgi: "00002b00f110" service_areas: 1 multicast: "198.18.0.9:1")"),
                 kInvalidArgument, "not a multicast");
  EXPECT_REFUSED(create(R"(tmgi: "00002b00f110" service_areas: 1 multicast: "239.192.0.1:1")"),
                 kAlreadyExists, "multicast address of");
  EXPECT_REFUSED(create(R"(tmgi: "00002a00f110" service_areas: 2)"), kAlreadyExists,
                 "other settings");
  EXPECT_REFUSED(create(R"(tmgi: "00002a00f110" service_areas: 1 name: "x")"), kAlreadyExists,
                 "TMGI of bearer");
  EXPECT_REFUSED(create(R"(name: "dynamic-1" service_areas: 1)"), kInvalidArgument,
                 "the server sets up");
  EXPECT_FALSE(create(R"(name: "x" service_areas: 1 bmsc: "none")").status.ok());
  EXPECT_EQ(world.call("GetStatus").as<v1::ServerStatus>().bearer_count(), 1U);
}

TEST_F(Mbms, Clause_10_7_3_1_PutsFloorControlOnASeparateBearerOrElseOnUnicast) {
  add(kFirst, "service_areas: 1 separate_control: true");
  add(kSecond, "service_areas: 1 signalling: true");
  listen("bob");
  listen("bob", kSecond);
  listen("cat");
  EXPECT_EQ(settled_paths(), "239.192.0.1");
  ann.release();
  EXPECT_EQ(world.aired(kControl), Heard{});
  EXPECT_EQ(world.aired("239.192.0.2:40006"), Heard{"Idle"});
  EXPECT_EQ(bob.heard(), Heard{});
  EXPECT_EQ(cat.heard(), Heard{"Idle"});
}

TEST_F(Mbms, Clause_10_7_3_1_WaitsForEnoughListenersOrOneWhoHasNoUnicast) {
  add(kFirst, "service_areas: 1 min_listeners: 2");
  listen("bob");
  EXPECT_EQ(settled_paths(), "bob cat");
  listen("bob", kFirst, "unicast_listening: false");
  EXPECT_EQ(settled_paths(), "cat 239.192.0.1");
  EXPECT_EQ(bearer().multicast_only_listener_count(), 1U);
}

TEST_F(Mbms, Clause_10_7_3_1_LeavesOnUnicastOneWhoNumbersTheCodecOtherwise) {
  add(kFirst);
  listen("bob");
  listen("cat");
  world.must("ModifySession",
             "session_id: 3 sdp_offer: " + literal(cat.offer("110\na=rtpmap:110 AMR-WB/16000")));
  EXPECT_EQ(settled_paths(), "cat 239.192.0.1");
}

TEST_F(Mbms, Clause_10_7_3_1_UnmapsASilentCallOnT15AndMapsItAgainWithNoLoss) {
  add(kFirst);
  listen("bob");
  ann.release();
  world.advance(45s);
  EXPECT_THAT(world.aired(kControl), testing::Contains("Unmap fire").Times(3));
  EXPECT_EQ(bearer().call_count(), 0U);
  EXPECT_EQ(paths(), "bob cat 239.192.0.1");
}

TEST_F(Mbms, Clause_10_7_3_2_SetsUpABearerForACrowdAndReleasesItWithHysteresis) {
  const auto bearers = [&] { return world.mb2c.bmsc().tmgis().size(); };
  locate("ann", "service_areas: 7");
  locate("bob", "service_areas: 7");
  world.advance(1s);
  EXPECT_EQ(bearers(), 0U);
  locate("cat", "service_areas: 7");
  world.advance(1s);
  const v1::Event announced = world.events("bearer_announced").at(0);
  EXPECT_EQ(recipients_of(announced), "ann bob cat");
  listen("bob", announced.bearer_announced().announcement().tmgi());
  EXPECT_EQ(settled_paths(), "cat 239.192.0.1");

  locate("cat", "");
  for (int flap = 0; flap < 5; ++flap) {
    locate("ann", "");
    world.advance(29s);
    locate("ann", "service_areas: 7");
    world.advance(60s);
  }
  EXPECT_EQ(bearer("dynamic-7").tmgi(), announced.bearer_announced().announcement().tmgi());
  world.must("Deaffiliate", "user_id: @ann group_ids: @fire");
  world.advance(31s);
  EXPECT_EQ(bearers(), 0U);
}

TEST_F(Mbms, Clause_10_7_3_2_SetsUpNoneWhereABearerIsAndStaysOnUnicastWhenRefused) {
  add(kFirst, "service_areas: 6");
  world.mb2c.bmsc().refuse(lab::SimulatedBmsc::Refusal::kBearers);
  for (const char* user : {"ann", "bob", "cat"}) locate(user, "service_areas: [6, 7]");
  EXPECT_EQ(settled_paths(), "bob cat");
  EXPECT_REFUSED(world.call("GetBearer", R"(bearer: "dynamic-6")"), kNotFound, "no bearer");
  EXPECT_EQ(bearer("dynamic-7").state(), v1::BEARER_STATE_FAILED);
  world.mb2c.bmsc().refuse(lab::SimulatedBmsc::Refusal::kNothing);
  world.advance(2min);
  EXPECT_EQ(bearer("dynamic-7").state(), v1::BEARER_STATE_ACTIVE);
}

TEST_F(Mbms, Clause_10_7_3_3_SwitchesToUnicastBeforeTheReportIsAnswered) {
  add(kFirst);
  listen("bob");
  listen("cat");
  world.advance(1s);
  report("bob", kFirst, "NOT_LISTENING");
  EXPECT_EQ(paths(), "bob 239.192.0.1");
  report("cat", kFirst, "NOT_LISTENING");
  EXPECT_EQ(world.aired(kControl), Heard{"Unmap fire"});
  EXPECT_EQ(paths(), "bob cat");
}

TEST_F(Mbms, Clause_10_7_3_3_AHandsetThatRestartsIsBackOnUnicastUntilItReportsAgain) {
  add(kFirst);
  listen("bob");
  EXPECT_EQ(settled_paths(), "cat 239.192.0.1");
  bob.establish(bob.offer());
  EXPECT_EQ(bob.heard(), (Heard{"Connect", "Taken ann"}));
  EXPECT_EQ(settled_paths(), "bob cat");
}

TEST_F(Mbms, Clause_10_7_3_3_ACodecThatTheBearerCannotCarryGoesByUnicast) {
  add(kFirst);
  for (Phone* phone : {&bob, &cat})
    phone->establish(phone->offer("0 96\na=rtpmap:96 AMR-WB/16000"));
  EXPECT_THAT(world.events("renegotiation_needed").at(0).renegotiation_needed().reason(),
              HasSubstr("would talk in PCMU"));
  listen("cat");
  ann.release();
  bob.request();
  world.advance(1s);
  world.forget();
  bob.talk(1, 0);
  bob.talk(2);
  EXPECT_EQ(cat.heard(), Heard{"RTP 1"});
  EXPECT_EQ(world.aired(kAudio), Heard{"RTP 2"});
}

TEST_F(Mbms, Clause_10_7_3_2_ACrowdThatFoundNoRoomGetsTheNextBearerThatIsFreed) {
  world.options.core.crowds.max_bearers = 1;
  ASSERT_TRUE(world.restart().ok());
  for (const char* areas : {"service_areas: 7", "service_areas: 8"}) {
    for (const char* user : {"ann", "bob", "cat"}) locate(user, areas);
  }
  EXPECT_REFUSED(world.call("GetBearer", R"(bearer: "dynamic-8")"), kNotFound, "no bearer");
  world.advance(31s);
  EXPECT_EQ(bearer("dynamic-8").state(), v1::BEARER_STATE_ACTIVE);
}

TEST_F(Mbms, Clause_10_7_3_3_RefusesABadReportWholeAndNamesAnUnknownTmgi) {
  add(kFirst);
  EXPECT_REFUSED(report("bob", kFirst, "LISTENING", R"(bearers { tmgi: "x" })"), kInvalidArgument,
                 "tmgi");
  EXPECT_REFUSED(report("bob", kFirst, "UNSPECIFIED"), kInvalidArgument, "no status");
  EXPECT_REFUSED(report("nobody", kFirst, "LISTENING"), kNotFound, "no user");
  EXPECT_EQ(report("bob", kSecond, "LISTENING").as<v1::ReportListeningResponse>().unknown_tmgis(0),
            kSecond);
  EXPECT_EQ(settled_paths(), "bob cat");
}

TEST_F(Mbms, Clause_10_7_3_3_FallsBackWhenTheBearerFailsAndReturnsWhenItIsRestored) {
  const std::vector<std::function<void(const Tmgi&)>> failures{
      [&](const Tmgi& tmgi) { world.mb2c.bmsc().expire(tmgi); },
      [&](const Tmgi& tmgi) { world.mb2c.bmsc().terminate(tmgi); },
      [&](const Tmgi&) { world.mb2c.bmsc().restart(); },
      [&](const Tmgi&) { world.mb2c.set_connected(0, false); }};
  obtain();
  for (const auto& fail : failures) {
    const std::string tmgi = bearer("north").tmgi();
    listen("bob", tmgi);
    EXPECT_EQ(settled_paths(), "cat 239.192.0.1");
    fail(*Tmgi::parse(tmgi));
    world.advance(10ms);
    EXPECT_EQ(paths(), "bob cat");
    EXPECT_EQ(world.events("bearer_withdrawn").at(0).bearer_withdrawn().tmgi(), tmgi);
    world.mb2c.set_connected(0, true);
    world.advance(20s);
    EXPECT_EQ(bearer("north").state(), v1::BEARER_STATE_ACTIVE);
    paths();
  }
  world.must("DeleteBearer", R"(bearer: "north")");
  world.advance(1s);
  EXPECT_TRUE(world.mb2c.bmsc().tmgis().empty());
}

TEST_F(Mbms, Clause_10_7_3_4_ASignallingBearerCarriesFloorControlAndNoMedia) {
  add(kFirst, "service_areas: 1 signalling: true");
  listen("bob");
  EXPECT_EQ(settled_paths(), "bob cat");
  world.forget();
  ann.release();
  EXPECT_EQ(world.aired(kControl), Heard{"Idle"});
  EXPECT_EQ(bob.heard(), Heard{});
}

TEST_F(Mbms, Clause_10_7_3_4_ProtectsControlWithItsKeysOrKeepsItOffTheBearer) {
  add(kFirst);
  listen("bob");
  world.must("SetMulticastKey", "group_id: @fire key { " + key_fields('g') + " }");
  world.must("SetMulticastKey",
             fmt::format(R"(bearer: "{}" key {{ {} }})", kFirst, key_fields('b')));
  world.advance(1s);
  EXPECT_EQ(describe(unseal(master_key('b'), world.air.back().bytes)), "Map fire");
  ann.release();
  EXPECT_EQ(describe(unseal(master_key('g'), world.air.back().bytes)), "Idle");
  EXPECT_REFUSED(world.call("SetMulticastKey", "group_id: @fire key {}"), kInvalidArgument,
                 "16 bytes");

  world.create_group("secret", {"dan"}, "security_level: SECURITY_LEVEL_CONTROL");
  world.phone("dan", "secret", "control_key { " + key_fields('d') + " }");
  listen("dan");
  world.start_call("dan", "group_id: @secret");
  EXPECT_EQ(bearer().subchannels(1).control_port(), 0U);
}

TEST_F(Mbms, Clause_10_7_3_5_AnnouncesModifiesAndWithdrawsOverASignallingBearer) {
  add(kFirst, "service_areas: [1, 2] signalling: true");
  add(kSecond);
  world.advance(5s);
  world.must("UpdateBearer", by_hand(kSecond, "service_areas: 1 standby: true"));
  world.must("UpdateBearer", by_hand(kSecond, "service_areas: 1 qci: 66"));
  world.must("DeleteBearer", "bearer: " + literal(kSecond));
  const std::string announce = std::string("Announce ") + kSecond;
  const std::string withdraw = std::string("Withdraw ") + kSecond;
  EXPECT_EQ(world.aired(kGeneral), (Heard{announce, announce, withdraw, announce, withdraw}));
  EXPECT_EQ(world.events("bearer_announced").back().bearer_announced().announcement().qci(), 66U);
  EXPECT_EQ(recipients_of(world.events("bearer_withdrawn").at(0)), "ann bob cat");
  EXPECT_REFUSED(world.call("UpdateBearer", by_hand(kSecond, "service_areas: 1")), kNotFound,
                 "no bearer");
}

TEST_F(Mbms, Clause_10_7_3_5_RepeatsAnAnnouncementToThoseWhoHaveNotAcknowledged) {
  add(kFirst, "service_areas: 1 request_acknowledgement: true");
  world.must("AcknowledgeAnnouncement", "user_id: @ann tmgi: " + literal(kFirst));
  listen("bob");
  world.advance(1min);
  Heard rounds;
  for (const v1::Event& event : world.events("bearer_announced"))
    rounds.push_back(recipients_of(event));
  EXPECT_EQ(rounds, (Heard{"ann bob cat", "cat", "cat"}));
  EXPECT_EQ(bearer().unacknowledged_count(), 1U);
  EXPECT_REFUSED(world.call("AcknowledgeAnnouncement", "user_id: @cat tmgi: " + literal(kSecond)),
                 kNotFound, "TMGI");
}

TEST_F(Mbms, Clause_10_7_3_6_PoorQualityResumesUnicastAndProposesTheNeighbors) {
  add(kFirst, "service_areas: 1 neighbor_service_areas: 2");
  add(kSecond, "service_areas: 2");
  add("00002c00f110", "service_areas: 3");
  listen("bob");
  world.advance(1s);
  world.forget();
  report("bob", kFirst, "DEGRADED");
  const std::vector<v1::Event> proposals = world.events("bearer_announced");
  ASSERT_EQ(proposals.size(), 1U);
  EXPECT_TRUE(proposals[0].bearer_announced().proposed());
  EXPECT_EQ(proposals[0].bearer_announced().announcement().tmgi(), kSecond);
  EXPECT_EQ(paths(), "bob cat");
}

TEST_F(Mbms, Clause_10_7_3_7_2_MovesThroughOverlappingAreasWithNoUnicast) {
  add(kFirst);
  add(kSecond, "service_areas: 2");
  locate("bob", "service_areas: 1");
  listen("bob");
  world.advance(1s);
  locate("bob", "service_areas: [1, 2]");
  listen("bob", kSecond);
  EXPECT_EQ(paths(), "cat 239.192.0.1 239.192.0.2");
  world.advance(1s);
  locate("bob", "service_areas: 2");
  EXPECT_EQ(paths(), "cat 239.192.0.2");
  locate("bob", "service_areas: 3");
  EXPECT_EQ(paths(), "bob cat");
}

TEST_F(Mbms, Clause_10_7_3_7_2_ACommonSignallingBearerTellsOfCallsInEveryArea) {
  add(kFirst);
  listen("bob");
  add(kSecond, "service_areas: [1, 2] signalling: true");
  EXPECT_THAT(world.aired("239.192.0.2:40000"), testing::Contains("Map fire"));
  world.must("DeleteBearer", "bearer: " + literal(kSecond));
  world.forget();
  world.advance(1s);
  EXPECT_EQ(world.aired("239.192.0.2:40000"), Heard{});
  EXPECT_EQ(paths(), "cat 239.192.0.1");
}

TEST_F(Mbms, Clause_10_7_3_7_3_OneWhoListensThroughARelayKeepsTheBearerOutsideItsArea) {
  add(kFirst);
  listen("bob", kFirst, "via_relay: true");
  listen("cat");
  for (const char* user : {"bob", "cat"}) locate(user, "service_areas: 2");
  EXPECT_EQ(settled_paths(), "cat 239.192.0.1");
  report("bob", kFirst, "NOT_LISTENING");
  EXPECT_EQ(paths(), "bob cat");
}

TEST_F(Mbms, Clause_10_7_3_8_ChoosesReportersInEachCellAndAgainAsTheyMoveOrLeave) {
  const auto orders = [&] {
    Heard said;
    for (const v1::Event& event : world.events("suspension_reporting"))
      said.push_back(recipients_of(event) +
                     (event.suspension_reporting().enabled() ? " on" : " off"));
    return said;
  };
  add(kFirst);
  for (const char* user : {"ann", "bob", "cat"}) listen(user);
  EXPECT_EQ(orders(), (Heard{"ann on", "bob on"}));
  locate("ann", R"(service_areas: 1 cell: "east")");
  EXPECT_EQ(orders(), (Heard{"ann off", "cat on", "ann on"}));
  world.must("LogOff", "user_id: @bob");
  EXPECT_EQ(bearer().suspension_reporter_count(), 2U);
}

TEST_F(Mbms, Clause_10_7_3_8_OneReportMovesEveryListenerAndResumptionBringsThemBack) {
  add(kFirst);
  listen("bob");
  listen("cat");
  world.advance(1s);
  suspend("bob", true);
  EXPECT_EQ(paths(), "bob cat");
  EXPECT_EQ(bearer().state(), v1::BEARER_STATE_SUSPENDED);
  suspend("bob", false);
  EXPECT_EQ(paths(), "bob cat 239.192.0.1");
  EXPECT_EQ(settled_paths(), "239.192.0.1");
  EXPECT_REFUSED(world.call("ReportSuspension", "user_id: @bob tmgi: " + literal(kSecond)),
                 kNotFound, "TMGI");
}

TEST_F(Mbms, Clause_10_7_3_8_StaysSuspendedWhileAnyCellIsEvenIfItsReporterLeaves) {
  add(kFirst);
  locate("bob", R"(service_areas: 1 cell: "east")");
  locate("cat", R"(service_areas: 1 cell: "west")");
  listen("bob");
  listen("cat");
  suspend("bob", true);
  suspend("cat", false);
  EXPECT_EQ(bearer().state(), v1::BEARER_STATE_SUSPENDED);
  report("bob", kFirst, "NOT_LISTENING");
  const v1::Event order = world.events("suspension_reporting").back();
  EXPECT_EQ(recipients_of(order), "cat");
  EXPECT_TRUE(order.suspension_reporting().suspended());
  EXPECT_EQ(settled_paths(), "bob cat");
  suspend("cat", false);
  EXPECT_EQ(settled_paths(), "bob 239.192.0.1");
}

TEST_F(Mbms, Clause_5_2_7_1_PutsNoGroupOnABearerWhoseQosIsTooLow) {
  add(kFirst, "service_areas: 1 qci: 4");
  add(kSecond, "service_areas: 1 qci: 65");
  listen("bob");
  listen("cat", kSecond);
  world.update_group("fire", "mcptt { qci: 65 }");
  EXPECT_EQ(settled_paths(), "bob 239.192.0.2");
}

TEST_F(Mbms, Clause_5_2_7_1_ANewcomerIsToldOfTheBearerAndReceivesAtOnce) {
  locate("cat", "service_areas: 2");
  add(kFirst);
  listen("bob");
  world.advance(1200ms);
  world.forget();
  locate("cat", "service_areas: 1");
  EXPECT_EQ(recipients_of(world.events("bearer_announced").at(0)), "cat");
  listen("cat");
  world.advance();
  EXPECT_EQ(world.aired(kGeneral), Heard{"Map fire"});
  EXPECT_EQ(paths(), "cat 239.192.0.1");
}

TEST_F(Mbms, CallsShareABearerOnTheirOwnPortsAndWaitWhenItIsFull) {
  add(kFirst, "service_areas: 1 bits_per_second: 200000");
  listen("bob");
  start_rescue();
  EXPECT_EQ(bearer().subchannels(1).audio_port(), 40008U);
  world.must("UpdateBearer", by_hand(kFirst, "service_areas: 1 bits_per_second: 100000"));
  EXPECT_EQ(calls_on_bearer(), "1");
  world.must("EndCall", "call_id: 1");
  EXPECT_EQ(calls_on_bearer(), "2");
}

TEST_F(Mbms, AnEmergencyCallPreemptsALowerOneWhichFallsBackToUnicast) {
  add(kFirst, "service_areas: 1 bits_per_second: 100000");
  listen("bob");
  start_rescue("priority: 9");
  EXPECT_EQ(settled_paths(), "cat 239.192.0.1");
  world.must("SetCallUrgency", "call_id: 2 urgency: URGENCY_EMERGENCY");
  EXPECT_EQ(calls_on_bearer(), "2");
  EXPECT_EQ(paths(), "bob cat");
  EXPECT_EQ(world.events("subchannel_changed").at(1).subchannel_changed().reason(),
            "a more urgent call pre-empted it");
}

TEST_F(Mbms, ASenderAboveItsShareIsPolicedCountedAndReported) {
  add(kFirst, "service_areas: 1 bits_per_second: 100000");
  listen("bob");
  for (std::uint16_t sequence = 0; sequence < 100; ++sequence) ann.talk(sequence);
  EXPECT_EQ(bearer().policed_packet_count(), 40U);  // half a second of 96 kbit/s is 60 packets
  EXPECT_EQ(world.events("subchannel_policed").at(0).subchannel_policed().group_id(), uri("fire"));
}

TEST_F(Mbms, ARemovedMemberCanStillHearABearerSoTheKeyManagerIsTold) {
  world.must("UpdateMembers", "group_id: @fire remove_user_ids: @bob");
  const v1::Event event = world.events("rekey_needed").at(0);
  EXPECT_EQ(recipients_of(event), "");
  EXPECT_EQ(event.rekey_needed().user_ids(0), uri("bob"));
}

TEST_F(Mbms, BearersAndTheirListenersComeBackAfterARestartWithNoTmgiLeaked) {
  add(kFirst);
  const std::string tmgi = obtain();
  listen("bob");
  listen("cat", tmgi);
  ASSERT_TRUE(world.restart().ok());
  EXPECT_THAT(paths(), testing::StartsWith("bob cat"));
  world.advance(5s);
  ASSERT_EQ(world.mb2c.bmsc().tmgis().size(), 1U);
  EXPECT_EQ(bearer("north").tmgi(), world.mb2c.bmsc().tmgis()[0].to_string());
  if (bearer("north").tmgi() != tmgi) listen("cat", bearer("north").tmgi());
  EXPECT_EQ(settled_paths(), "239.192.0.1 239.192.0.2");
}

TEST_F(Mbms, BearersOfTheConfigurationComeAndGoWithIt) {
  v1::BearerConfiguration& configured = world.options.core.bearers.emplace_back();
  configured.set_name("stadium");
  configured.add_service_areas(4);
  ASSERT_TRUE(world.restart().ok());
  world.advance(1s);
  EXPECT_EQ(bearer("stadium").state(), v1::BEARER_STATE_ACTIVE);
  world.options.core.bearers.clear();
  ASSERT_TRUE(world.restart().ok());
  world.advance(5s);
  EXPECT_TRUE(world.mb2c.bmsc().tmgis().empty());
}

}  // namespace
}  // namespace tocsin::test
