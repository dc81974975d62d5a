// Shared bearers under seeded faults (TS 23.280 10.7.3.9).
#include "tests/control/procedures/peers/bearers_fixture.h"

namespace tocsin::test {
namespace {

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
        server.call(
            "EndCall",
            fmt::format("call_id: {}", server.core().call_table.all().empty()
                                           ? 1
                                           : raw(server.core().call_table.all().begin()->first)));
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
                                  .call_table[CallId{call.call_id()}]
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
      EXPECT_TRUE(affiliated
                      ? unicast || (on_air && !home.mbms.listening_table.of(client).bearers.empty())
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
    h().must("EndCall",
             fmt::format("call_id: {}", raw(h().core().call_table.all().begin()->first)));
  advance(100ms);
  EXPECT_EQ(reserved(), 0U);
  EXPECT_EQ(call_count(p()) + call_count(b()), 0U);
  EXPECT_EQ(b().call("GetStatus").as<v1::ServerStatus>().peers(0).heard_count(), 0U);
}

INSTANTIATE_TEST_SUITE_P(Seeds, PeerSimulation, testing::Range(1U, 7U));

}  // namespace
}  // namespace tocsin::test
