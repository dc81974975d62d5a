// TS 23.280 figure 10.7.3.9.2-1 between real servers, from the configurations in
// configs/multi-server.
#include <absl/strings/str_replace.h>

#include <csignal>
#include <fstream>

#include "apps/text/text_file.h"
#include "tests/e2e/lan.h"

namespace tocsin::test {
namespace {

class Figure {
 public:
  static constexpr std::uint32_t kOnBearer = 3;

  // Ann talks. Bob stays on unicast, and the other three are in area 1.
  Figure() {
    std::ofstream(lan.folder / "north-hq.key") << std::string(56, '1');
    std::ofstream(lan.folder / "hq-radio.key") << std::string(56, '2');
    lan.start_bmsc();
    for (Node* node : {&participating, &controlling, &bearer}) node->start();
    lab::Field idle(participating.api);
    await_links(idle);
    field = std::make_unique<lab::Field>(participating.api);
    v1::CreateGroupRequest create;
    create.mutable_group()->set_group_id("sip:fire@hq.example.org");
    create.mutable_group()->mutable_mcptt()->set_max_talk_seconds(65535);
    ok(controlling.api.call(create));
    std::vector<std::string> names{"ann", "bob", "cat", "dan", "eve"};
    for (std::string& name : names) name += "@north.example.org";
    ok(field->enlist(
        participating.api, names,
        {.group = create.group().group_id(), .address = *IpAddress::parse(Lan::kClientAddress)},
        &controlling.api));
    ok(field->start_call((*field)[0]));
    for (std::size_t i = 2; i < names.size(); ++i) ok((*field)[i].move_to({1}));
    await_bearer();
  }

  // Nothing slow may come between the two, or T1 would end her turn.
  void start_talking() {
    EXPECT_TRUE(ok(field->request_floor((*field)[0])));
    field->start_talking((*field)[0]);
  }

  void await_links(lab::Field& meanwhile) {
    await_state(meanwhile, "the links", [&] {
      return participating.links_are_up() && controlling.links_are_up() && bearer.links_are_up();
    });
  }
  void await_bearer() {
    await_state(*field, "the listeners to be on the bearer",
                [&] { return multicast_count(participating) == kOnBearer; });
  }
  // Ann asks again, as she would if the floor had gone idle meanwhile.
  void await_speech(std::uint32_t lab::Handset::Copies::*path) {
    const auto count = [&](std::size_t handset) {
      return std::ranges::count_if((*field)[handset].received(),
                                   [&](const auto& packet) { return packet.second.*path != 0; });
    };
    const std::array before{count(2), count(3), count(4)};
    await_state(*field, "speech", [&] {
      if (!(*field)[0].has_floor() || (*field)[1].talker().empty())
        (*field)[0].send(wire::FloorType::kRequest);
      return count(2) > before[0] + 20 && count(3) > before[1] + 20 && count(4) > before[2] + 20;
    });
  }
  std::uint64_t reserved() const {
    const auto list = ok(bearer.api.ask<v1::ListBearersResponse>(v1::ListBearersRequest()));
    EXPECT_LE(list.bearers_size(), 1);
    return list.bearers().empty() ? 0 : list.bearers(0).reserved_bits_per_second();
  }
  // Until it is undone, the listeners have unicast, or else the bearer is free.
  void survive(const std::string& fault, bool has_unicast, const std::function<void()>& cause,
               const std::function<void()>& undo) {
    SCOPED_TRACE(fault);
    await_bearer();
    await_speech(&lab::Handset::Copies::multicast);
    const std::uint32_t before = *frames_of((*field)[2]).rbegin();
    cause();
    if (has_unicast) {
      await_speech(&lab::Handset::Copies::unicast);
      fmt::print("{}: {} ms of speech were lost\n", fault,
                 longest_gap((*field)[2], before).count());
    } else {
      await_state(*field, "the bandwidth to be freed", [&] { return reserved() == 0; });
    }
    undo();
    await_links(*field);
  }

  static std::string example(const std::string& name) {
    return absl::StrReplaceAll(
        ok(text::read_text(TOCSIN_SOURCE_DIR "/configs/multi-server/" + name + ".toml")),
        {{"\"0000:03:00.0\"", "\"net_af_packet0,iface=dp0\"\nhugepages = false"}});
  }

  Lan lan{"north.example.org hq.example.org radio.example.org"};
  Node participating{lan, 11, example("participating")};
  Node controlling{lan, 12, example("controlling")};
  Node bearer{lan, 13, example("bearer")};
  std::unique_ptr<lab::Field> field;
};

TEST(ThreeServers, Clause_10_7_3_9_EachPacketCrossesEachLinkOnceAndReachesEveryListener) {
  TOCSIN_NEED_NAMESPACES();
  Figure figure;
  EXPECT_EQ(figure.controlling.status().value().driver(), "dpdk");
  // Keep-alives are shorter than speech.
  for (const auto& [from, to] :
       {std::pair{11, 22}, {22, 11}, {22, 13}, {11, 100}, {13, 22}, {11, 13}, {22, 100}})
    figure.lan.add_rule(fmt::format(
        "ip saddr 192.0.2.{} ip daddr 192.0.2.{} udp sport 5004 udp length > 60 counter", from,
        to));
  lab::Field& field = *figure.field;
  figure.start_talking();
  figure.await_speech(&lab::Handset::Copies::multicast);
  ok(field.stop_talking());
  const std::uint64_t sent = field.packets_sent();
  EXPECT_THAT(figure.lan.counts(), testing::ElementsAre(sent, sent, sent, sent, 0, 0, 0));
  const std::vector<lab::Reception> receptions = ok(field.count());
  EXPECT_EQ(std::pair(receptions[1].by_unicast, receptions[1].by_multicast), std::pair(sent, 0UL));
  for (std::size_t i = 2; i < receptions.size(); ++i)
    EXPECT_EQ(std::pair(receptions[i].by_unicast, receptions[i].by_multicast),
              std::pair(0UL, sent));
  EXPECT_GT(figure.reserved(), 0U);
}

TEST(ThreeServers, Clause_10_7_3_9_ConvergeAfterEachLinkIsCutAndEachServerIsKilled) {
  TOCSIN_NEED_NAMESPACES();
  Figure figure;
  figure.start_talking();
  const auto cut_from_hq = [&](const char* other) {
    return [&figure, other] { figure.lan.cut({"192.0.2.12", "192.0.2.22"}, {other}); };
  };
  const auto heal = [&] { figure.lan.heal(); };
  const auto kill = [](Node& node) { return [&node] { node.signal(SIGKILL); }; };
  const auto start = [](Node& node) { return [&node] { node.start(); }; };
  figure.survive("the link to the bearer's owner is cut", true, cut_from_hq("192.0.2.13"), heal);
  figure.survive("the bearer's owner is killed", true, kill(figure.bearer), start(figure.bearer));
  figure.survive("the link to the participating server is cut", false, cut_from_hq("192.0.2.11"),
                 heal);
  figure.survive("the controlling server is killed", false, kill(figure.controlling),
                 start(figure.controlling));
  figure.survive("the participating server is killed", false, kill(figure.participating),
                 start(figure.participating));
  figure.await_bearer();
  figure.await_speech(&lab::Handset::Copies::multicast);
}

}  // namespace
}  // namespace tocsin::test
