// TS 23.280 10.7.3.9: one server's call on another's bearer.
#include <random>

#include "tests/control/servers.h"

namespace tocsin::test {
namespace {

constexpr const char* kShared = "00002a00f110";
constexpr const char* kOnAir = "239.192.0.1:40002";

class PeerBearers : public Servers {
 protected:
  // Ann, on H, has the floor. Bob is on P, and hears B's bearer.
  std::pair<Phone&, Phone&> on_bearer(const std::string& bearer = "",
                                      const std::function<void(char, WorldOptions&)>& adjust = {}) {
    connect({"ph", "hb"}, adjust);
    create_group("fire-h", {"ann-h", "bob-p"});
    b().must(
        "CreateBearer",
        fmt::format(
            R"(configuration {{ tmgi: "{}" service_areas: 1 multicast: "239.192.0.1:40000" {} }})",
            kShared, bearer));
    std::pair<Phone&, Phone&> phones{phone("ann-h"), phone("bob-p")};
    h().start_call("ann-h", "group_id: @fire-h request_floor: true");
    listen("bob-p", kShared);
    advance(700ms);
    return phones;
  }

  void listen(const std::string& user, const std::string& tmgi, const char* status = "LISTENING") {
    home_of(user).must(
        "ReportListening",
        fmt::format(R"(user_id: @{} bearers {{ tmgi: "{}" status: LISTENING_STATUS_{} }})", user,
                    tmgi, status));
  }
  void locate(const std::vector<std::string>& users, int area) {
    for (const std::string& user : users)
      home_of(user).must("ReportLocation",
                         fmt::format("user_id: @{} location {{ service_areas: {} }}", user, area));
  }
  std::vector<v1::Bearer> bearers_of(World& world) {
    std::vector<v1::Bearer> own;
    for (const auto list = world.call("ListBearers").as<v1::ListBearersResponse>();
         const v1::Bearer& bearer : list.bearers()) {
      if (bearer.owner_id().empty()) own.push_back(bearer);
    }
    return own;
  }
  std::uint64_t reserved() { return bearers_of(b()).at(0).reserved_bits_per_second(); }
  // Whether the next packet comes to the listener by unicast.
  bool by_unicast(Phone& talker, Phone& listener) {
    forget();
    talker.request();
    talker.talk(9);
    return control::contains(listener.heard(), "RTP 9");
  }
  // Three members of a group of its own, all in area 1.
  std::vector<std::string> crowd_at(char letter) {
    std::vector<std::string> users;
    for (const char* name : {"x", "y", "z"}) users.push_back(fmt::format("{}-{}", name, letter));
    create_group(fmt::format("crowd-{}", letter), users);
    for (const std::string& user : users)
      home_of(user).affiliate(user, fmt::format("crowd-{}", letter));
    return users;
  }
};

TEST_F(PeerBearers, Clause_10_7_3_9_AllSixteenSteps) {
  connect();
  const std::vector<std::string> crowd{"bob-p", "cat-p", "dan-p"};
  create_group("fire-h", {"ann-h", "bob-p", "cat-p", "dan-p"});
  Phone& ann = phone("ann-h");
  Phone& bob = phone("bob-p");  // 1
  Phone& cat = phone("cat-p");
  phone("dan-p");
  h().start_call("ann-h", "group_id: @fire-h request_floor: true");  // 2
  locate(crowd, 1);                                                  // 3 to 5
  advance(100ms);
  const v1::Bearer bearer = bearers_of(b()).at(0);
  EXPECT_TRUE(bearer.dynamic());
  const v1::Event announced = p().events("bearer_announced").at(0);
  EXPECT_EQ(recipients_of(announced), "bob-p cat-p dan-p");
  EXPECT_EQ(announced.bearer_announced().announcement().tmgi(), bearer.tmgi());
  const std::string group =
      bearer.configuration().multicast().substr(0, bearer.configuration().multicast().find(':'));

  listen("bob-p", bearer.tmgi());  // 6 to 9
  advance(10ms);
  EXPECT_EQ(b().aired(group + ":40000").at(0), "Map fire-h");
  EXPECT_EQ(reserved(), 96'000U);
  EXPECT_TRUE(by_unicast(ann, bob)) << "make before break";
  advance(700ms);
  EXPECT_FALSE(by_unicast(ann, bob));  // 10 to 12
  EXPECT_EQ(cat.heard(), Heard{"RTP 9"});
  EXPECT_EQ(b().aired(group + ":40002"), Heard{"RTP 9"});
  EXPECT_EQ(std::pair(media_on(h(), p()), media_on(h(), b())), std::pair(1UL, 1UL));
  ann.release();
  EXPECT_EQ(b().aired(group + ":40006"), Heard{"Idle"});
  EXPECT_EQ(bob.heard(), Heard{});

  h().must("EndCall", "call_id: 1");  // 13 to 15
  EXPECT_EQ(b().aired(group + ":40006"), Heard{"Unmap fire-h"});
  EXPECT_EQ(reserved(), 0U);
  locate(crowd, 2);  // 16
  advance(31s);
  EXPECT_EQ(bearers_of(b()).size(), 1U);
  EXPECT_EQ(bearers_of(b()).at(0).configuration().service_areas(0), 2U);
}

TEST_F(PeerBearers, Clause_10_7_3_9_UnicastResumesAtTheParticipatingServerWithoutAskingAnother) {
  auto [ann, bob] = on_bearer();
  ASSERT_FALSE(by_unicast(ann, bob));
  network->fate = [] { return std::vector<Duration>{50ms}; };
  v1::ReportListeningRequest report;
  merge_text(
      fmt::format(
          R"(user_id: @bob-p bearers {{ tmgi: "{}" status: LISTENING_STATUS_NOT_LISTENING }})",
          kShared),
      report);
  ASSERT_TRUE(p().core().mbms.audience.report(report).ok());
  advance({});
  EXPECT_TRUE(by_unicast(ann, bob));
  advance(500ms);
  EXPECT_EQ(reserved(), 0U);
}

TEST_F(PeerBearers, Clause_10_7_3_9_ListenersAreOnUnicastWithinASecondOfLosingTheOwnerAndComeBack) {
  auto [ann, bob] = on_bearer();
  const std::vector<std::function<void()>> failures{
      [&] { b().kill(); }, [&] { network->cut(h(), b()); }, [&] { network->cut(h(), b(), true); }};
  for (const auto& fail : failures) {
    ASSERT_FALSE(by_unicast(ann, bob));
    fail();
    advance(900ms);
    EXPECT_EQ(p().events("bearer_withdrawn").size(), 1U);
    EXPECT_TRUE(by_unicast(ann, bob));
    network->heal();
    ASSERT_TRUE(b().alive() || b().restart().ok());
    advance(500ms);
    EXPECT_EQ(recipients_of(p().events("bearer_announced").at(0)), "bob-p");
    listen("bob-p", kShared);
    advance(700ms);
  }
  EXPECT_FALSE(by_unicast(ann, bob));
  EXPECT_EQ(b().air.size(), 1U);
}

TEST_F(
    PeerBearers,
    Clause_10_7_3_9_AParticipatingServerThatRestartsStillKnowsWhoListensUnlessTheyHaveSaidOtherwise) {
  const auto [ann, bob] = on_bearer();
  ASSERT_TRUE(p().restart().ok());
  advance(2s);
  EXPECT_FALSE(by_unicast(ann, bob));
  network->cut(p(), h());
  ASSERT_TRUE(p().restart().ok());
  listen("bob-p", kShared, "NOT_LISTENING");
  network->heal();
  advance(2s);
  EXPECT_TRUE(by_unicast(ann, bob));
}

TEST_F(PeerBearers, Clause_10_7_3_9_TheBandwidthOfAControllingServerThatDiesIsFreed) {
  on_bearer();
  ASSERT_EQ(reserved(), 96'000U);
  h().kill();
  advance(900ms);
  EXPECT_EQ(reserved(), 0U);
  advance(31s);
  EXPECT_EQ(call_count(b()) + call_count(p()), 0U);
}

TEST_F(PeerBearers, Clause_10_7_3_9_WithTooLittleBandwidthTheCallStaysOnUnicastUntilThereIsRoom) {
  auto [ann, bob] = on_bearer("bits_per_second: 50000");
  EXPECT_TRUE(by_unicast(ann, bob));
  EXPECT_EQ(b().aired(kOnAir), Heard{});
  b().must("UpdateBearer",
           fmt::format(R"(configuration {{ tmgi: "{}" service_areas: 1 bits_per_second: 100000 }})",
                       kShared));
  advance(700ms);
  EXPECT_FALSE(by_unicast(ann, bob));
  EXPECT_EQ(b().aired(kOnAir), Heard{"RTP 9"});
}

TEST_F(PeerBearers, Clause_10_7_3_9_APrivateDuplicateStandsInUntilTheCongestionClears) {
  auto [ann, bob] = on_bearer("bits_per_second: 50000", [](char letter, WorldOptions& options) {
    if (letter == 'h') options.bmscs = 1;
    options.core.peering.private_duplicates = true;
    options.core.crowds.hold = 2s;
  });
  const v1::Bearer duplicate = bearers_of(h()).at(0);
  EXPECT_TRUE(duplicate.private_duplicate());
  listen("bob-p", duplicate.tmgi());
  advance(700ms);
  EXPECT_FALSE(by_unicast(ann, bob));
  EXPECT_EQ(h().air.size(), 1U);

  create_group("other-p", {"bob-p", "cat-p"});
  p().affiliate("bob-p", "other-p");
  p().start_call("bob-p", "group_id: @other-p");
  advance(700ms);
  EXPECT_EQ(bearers_of(h()).at(0).call_count(), 1U) << "it is not shared";

  b().must("UpdateBearer",
           fmt::format(R"(configuration {{ tmgi: "{}" service_areas: 1 }})", kShared));
  advance(3s);
  EXPECT_TRUE(bearers_of(h()).empty());
  EXPECT_FALSE(by_unicast(ann, bob));
}

TEST_F(PeerBearers,
       Clause_10_7_3_9_TwoServersThatWantABearerAtOnceShareOneAndSoTheyDoAfterAPartition) {
  connect({"ph"}, [](char /*letter*/, WorldOptions& options) { options.bmscs = 1; });
  std::vector<std::string> users = crowd_at('h');
  for (const std::string& user : crowd_at('p')) users.push_back(user);
  network->fate = [] { return std::vector<Duration>{40ms}; };
  for (const std::string& user : users) {
    v1::ReportLocationRequest report;
    merge_text("user_id: @" + user + " location { service_areas: 1 }", report);
    ASSERT_TRUE(home_of(user).core().locations.report(report).ok());
  }
  advance(1s);
  EXPECT_EQ(std::pair(bearers_of(h()).size(), bearers_of(p()).size()), std::pair(1UL, 0UL));

  network->cut(h(), p());
  advance(2s);
  EXPECT_EQ(bearers_of(p()).size(), 1U);
  network->heal();
  advance(33s);
  EXPECT_EQ(std::pair(bearers_of(h()).size(), bearers_of(p()).size()), std::pair(1UL, 0UL));
  locate(crowd_at('h'), 2);
  advance(33s);
  EXPECT_EQ(bearers_of(h()).size(), 2U) << "P's crowd keeps the bearer of area 1";
}

TEST_F(PeerBearers, Clause_10_7_3_9_ACentralControllerServesServersThatLackTheRole) {
  connect({"ph", "hb", "pb"}, [](char letter, WorldOptions& options) {
    options.bmscs = 1;
    options.core.peering.roles.bearer = letter == 'p';
  });
  locate(crowd_at('h'), 1);
  locate(crowd_at('b'), 1);
  advance(1s);
  EXPECT_EQ(bearers_of(p()).size(), 1U);
  EXPECT_TRUE(bearers_of(h()).empty() && bearers_of(b()).empty());
  EXPECT_REFUSED(h().call("DeleteBearer", "bearer: " + literal(bearers_of(p()).at(0).tmgi())),
                 kFailedPrecondition, "belongs to sip:p.");
}

TEST_F(PeerBearers, Clause_10_7_3_9_FloorMessagesUnderTheHostsKeyStayOffAnotherServersBearer) {
  auto [ann, bob] = on_bearer();
  h().must("SetMulticastKey", "group_id: @fire-h key { " + key_fields('k') + " }");
  advance(700ms);
  forget();
  ann.release();
  EXPECT_EQ(bob.heard(), Heard{"Idle"});
  EXPECT_THAT(b().air, testing::IsEmpty());
}

// Requests and answers are lost, repeated and late, links are cut and servers restart, while
// handsets come and go. Then all is quiet.
class PeerSimulation : public PeerBearers, public testing::WithParamInterface<unsigned> {
 protected:
  std::size_t pick(std::size_t count) { return random_() % count; }

  void disturb() {
    World& server = *std::array{&h(), &p(), &b()}[pick(3)];
    const std::string user = fmt::format("u{}-{}", pick(4), "hp"[pick(2)]);
    const std::string group = fmt::format("g{}-h", pick(3));
    const auto request = [&](const char* method, const std::string& more) {
      home_of(user).call(method, "user_id: @" + user + " " + more);
    };
    switch (pick(12)) {
      case 0:
        return network->cut(h(), pick(2) == 0 ? p() : b(), pick(2) == 0);
      case 1:
      case 2:
        return network->heal();
      case 3:
        return pick(3) == 0 ? server.restart().IgnoreError() : void();
      case 4:
        return request(pick(3) == 0 ? "Deaffiliate" : "Affiliate", "group_ids: @" + group);
      case 5:
        return request("StartCall", "group_id: @" + group);
      case 6:
        server.call("EndCall", fmt::format("call_id: {}",
                                           server.core().roster.all().empty()
                                               ? 1
                                               : raw(server.core().roster.all().begin()->first)));
        return;
      default:
        return request("ReportListening",
                       fmt::format(R"(bearers {{ tmgi: "{}" status: LISTENING_STATUS_{} }})",
                                   kShared, pick(4) == 0 ? "NOT_LISTENING" : "LISTENING"));
    }
  }

  // Each participant gets the packet: by unicast, or on a bearer that it says it hears.
  void expect_everyone_hears(const std::string& group, const std::vector<Phone*>& phones) {
    const v1::Call call = h().start_call("talker-h", "group_id: @" + group);
    advance(1s);
    forget();
    const engine::Slot slot = h().core()
                                  .roster[CallId{call.call_id()}]
                                  .participants.at(SessionId{phones[0]->session.session_id()})
                                  .slot;
    phones[0]->send({}, slot);
    phones[0]->talk(7);
    const bool on_air = std::ranges::any_of(
        b().air, [](const Sent& packet) { return describe(packet.bytes) == "RTP 7"; });
    for (Phone* each : std::span(phones).subspan(1)) {
      control::Core& home = each->world.core();
      const control::ClientId client{control::UserId(uri(each->name))};
      const bool affiliated =
          home.affiliations.has(client, control::GroupId(uri(group)), v1::SERVICE_MCPTT);
      EXPECT_EQ(
          h().core().affiliations.has(client, control::GroupId(uri(group)), v1::SERVICE_MCPTT),
          affiliated)
          << each->name;
      const bool unicast = control::contains(each->heard(), "RTP 7");
      EXPECT_TRUE(affiliated ? unicast || (on_air && !home.mbms.audience.of(client).bearers.empty())
                             : !unicast)
          << each->name << " in " << group;
    }
    phones[0]->send({.type = wire::FloorType::kRelease}, slot);
  }

 private:
  std::mt19937 random_{GetParam()};
};

TEST_P(PeerSimulation, Clause_10_7_3_9_NoReservationLeaksAndNoListenerIsLeftWithoutMedia) {
  connect();
  b().must("CreateBearer",
           fmt::format(R"(configuration {{ tmgi: "{}" service_areas: 1 bits_per_second: 200000 }})",
                       kShared));
  const std::vector<std::string> users{"talker-h", "u0-h", "u1-h", "u2-h", "u3-h",
                                       "u0-p",     "u1-p", "u2-p", "u3-p"};
  const std::vector<std::string> groups{"g0-h", "g1-h", "g2-h"};
  std::vector<Phone*> phones;
  for (const std::string& group : groups) create_group(group, users);
  for (const std::string& user : users) {
    phones.push_back(&phone(user, ""));
    for (const std::string& group : groups) home_of(user).affiliate(user, group);
  }
  network->fate = [this] {
    std::vector<Duration> copies(std::array{0, 1, 1, 1, 1, 1, 1, 1, 2, 2}[pick(10)]);
    for (Duration& delay : copies)
      delay = std::chrono::milliseconds(pick(pick(20) == 0 ? 3000 : 30));
    return copies;
  };
  bool was_used = false;
  for (int step = 0; step < 300; ++step) {
    disturb();
    advance(std::chrono::milliseconds(pick(300)));
    was_used |= reserved() != 0;
    ASSERT_LE(reserved(), 200'000U);
  }
  EXPECT_TRUE(was_used);
  network->heal();
  network->fate = [] { return std::vector<Duration>(1); };
  advance(5s);
  for (const std::string& group : groups) expect_everyone_hears(group, phones);
  while (call_count(h()) != 0)
    h().must("EndCall", fmt::format("call_id: {}", raw(h().core().roster.all().begin()->first)));
  advance(100ms);
  EXPECT_EQ(reserved(), 0U);
  EXPECT_EQ(call_count(p()) + call_count(b()), 0U);
  EXPECT_EQ(b().call("GetStatus").as<v1::ServerStatus>().peers(0).heard_count(), 0U);
}

INSTANTIATE_TEST_SUITE_P(Seeds, PeerSimulation, testing::Range(1U, 7U));

}  // namespace
}  // namespace tocsin::test
