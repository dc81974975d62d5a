// Location, alerts and aliases, through the command line and the lab's handsets.
#include <csignal>

#include "tests/e2e/programs.h"

namespace tocsin::test {
namespace {

using testing::ContainsRegex;

TEST(Situation, Clause_10_9_3_1_AHandsetReportsAsConfiguredAndOnlyADispatcherSeesIt) {
  const Running server;
  const auto field = server.gather({"ann", "bob"});
  server.write(
      "zone.geojson",
      R"({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [[[13, 52, 30], [13, 53, 30], [14, 53, 30], [14, 52, 30], [13, 52, 30]]]}})");
  server.write("bow.geojson",
               R"({"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [1, 0], [0, 1], [0, 0]]]})");
  EXPECT_THAT(server.refused("tocsin emergency-area put bow --entry-area bow.geojson"),
              HasSubstr("its edges cross"));
  server.must(R"(tocsin emergency-area put zone --entry-area zone.geojson
    tocsin user update sip:ann@example.org --set profiles.1.rights.locate=true
    tocsin location configure sip:bob@example.org --distance-meters 100 --as sip:ann@example.org)");
  Process watch(server.in_shell("exec tocsin watch --user sip:bob@example.org"));
  ASSERT_TRUE(watch.await_line("watching"));
  v1::Position position;
  position.set_latitude(52.5);
  position.set_longitude(13.25);
  ok((*field)[1].move_to({}, position));
  const std::string show = "tocsin location show sip:bob@example.org --as sip:ann@example.org";
  ok(field->run_until("the report",
                      [&] { return server.must(show).find("13.25") != std::string::npos; }));
  EXPECT_TRUE(watch.await_line("emergency_area_crossed")) << watch.skipped();
  EXPECT_THAT(server.refused("tocsin location report sip:bob@example.org --latitude 52"),
              HasSubstr("give both"));
  EXPECT_THAT(server.must("tocsin --for sip:ann@example.org location show sip:ann@example.org"),
              ContainsRegex("ann@example.org( +-){6} +never"));
  EXPECT_THAT(server.refused("tocsin location show sip:ann@example.org --as sip:bob@example.org"),
              HasSubstr("may not see"));
}

TEST(Situation, Clause_10_10_1_2_1_AnAlertAndABoundAliasSurviveKill9) {
  const Running server;
  const auto field = server.gather({"ann", "bob"});
  server.must(
      R"(tocsin alias create sip:commander@example.org --user sip:ann@example.org --user sip:bob@example.org
    tocsin alias activate sip:ann@example.org sip:commander@example.org
    tocsin alias bind sip:ann@example.org sip:commander@example.org sip:fire@example.org
    tocsin alert raise sip:ann@example.org --group sip:fire@example.org --cell 7)");
  EXPECT_THAT(server.refused("tocsin alias activate sip:bob@example.org sip:commander@example.org"),
              HasSubstr("commander"));
  ok(field->run_until("the acknowledgement", [&] { return (*field)[0].acknowledgements() == 1; }));
  server.site->stop_server(SIGKILL);
  ok(server.site->start_server());
  EXPECT_THAT(server.must("tocsin alert list"),
              ContainsRegex("sip:ann@example.org +sip:fire@example.org .* 1\n"));
  EXPECT_THAT(server.must("tocsin alias holders sip:commander@example.org"),
              ContainsRegex("sip:ann@example.org .* sip:fire@example.org"));
  EXPECT_THAT(server.refused("tocsin alert cancel sip:nan@example.org"),
              HasSubstr("no such alert"));
  ok(field->start_call((*field)[0]));
  ASSERT_TRUE(ok(field->request_floor((*field)[0])));
  ok(field->run_until("Floor Taken",
                      [&] { return (*field)[1].talker_alias() == "sip:commander@example.org"; }));
  EXPECT_THAT(server.must("tocsin call list"), HasSubstr("emergency"));
  EXPECT_THAT(server.must("tocsin alert cancel sip:ann@example.org --end-emergency; tocsin call "
                          "list; tocsin alert list"),
              testing::AllOf(HasSubstr("normal"), testing::EndsWith("ACKNOWLEDGED\n")));
}

TEST(Situation, Clause_10_10_2_2_HandsetsAlertEachOtherWithTheServerGone) {
  const Running server;
  const auto field = server.gather({"ann", "bob"});
  const std::string address = server.site->multicast_address(1);
  server.must(
      "tocsin group update sip:fire@example.org --set off_network.prose_layer2_group_id=7 --set "
      "off_network.multicast_address=" +
      address.substr(0, address.find(':')));
  for (const auto& handset : field->handsets()) ok(handset->prepare_off_network());
  server.site->stop_server(SIGKILL);
  lab::OffNetworkAlerts& ann = (*field)[0].off_network();
  ann.raise(lab::Clock::now(), "Fire", {});
  ok(field->run_until("Bob's response",
                      [&] { return ann.responders().contains("sip:bob@example.org"); }));
  EXPECT_EQ((*field)[1].off_network().alerts().at("sip:ann@example.org").organization(), "Fire");
  ann.cancel();
  ok(field->run_until("the cancellation",
                      [&] { return (*field)[1].off_network().alerts().empty(); }));
}

}  // namespace
}  // namespace tocsin::test
