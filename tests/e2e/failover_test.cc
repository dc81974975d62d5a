// A server passes between its processes, with its calls, bearers and address. The gaps are printed,
// not judged.
#include <csignal>
#include <fstream>

#include "tests/e2e/cluster.h"
#include "tocsin/v1/users.pb.h"

namespace tocsin::test {
namespace {

void fail_over(Cluster& cluster, const std::string& fault, const std::function<void(Node&)>& cause,
               const std::function<void(Node&)>& undo) {
  Node& old = cluster.active_node();
  Node& successor = cluster.standby();
  const std::string title = fmt::format("{}, on {}", fault, old.status().value().driver());
  SCOPED_TRACE(title);
  const std::uint32_t mark = cluster.mark();
  cause(old);
  cluster.await("the standby to serve", [&] { return successor.status().has_value(); });
  cluster.await_speech();
  undo(old);
  cluster.await_order();
  EXPECT_EQ(&cluster.active_node(), &successor);
  cluster.await("Cat to be on the bearer again", [&] { return multicast_count(successor) == 1; });
  EXPECT_EQ(ok(cluster.field->await_bearer("city", &successor.api)), cluster.tmgi);
  fmt::print("{}: {} ms of speech were lost\n", title, cluster.gap_since(mark).count());
}

std::string tocsin_at(const Node& node, const std::string& arguments) {
  return run({"sh", "-c",
              fmt::format("{} --api unix:{}/api.sock {}", lab::program_path("tocsin"), node.home,
                          arguments)})
      .output;
}

TEST(Failover, TheCallGoesOnAfterKill9AndThroughADrainOnEachDriver) {
  TOCSIN_NEED_NAMESPACES();
  Cluster cluster;
  for (int driver = 0; driver < 2; ++driver) {
    fail_over(
        cluster, "kill -9", [](Node& old) { old.signal(SIGKILL); },
        [&](Node& old) {
          EXPECT_EQ(cluster.claimants(), 1U);
          EXPECT_THAT(tocsin_at(cluster.south, "node drain sip:north.example.org"),
                      HasSubstr("has no standby"));
          old.start();
        });
  }
  for (int driver = 0; driver < 2; ++driver)
    fail_over(
        cluster, "drain",
        [&](Node&) { EXPECT_EQ(tocsin_at(cluster.south, "node drain sip:north.example.org"), ""); },
        [](Node&) {});
  fail_over(
      cluster, "SIGTERM", [](Node& old) { old.signal(SIGTERM); }, [](Node& old) { old.start(); });
  EXPECT_THAT(tocsin_at(cluster.south, "node list"),
              testing::ContainsRegex("12 +sip:north.example.org +192.0.2.12:8443 +true"));
}

TEST(Failover, ADeposedProcessGivesUpTheAddressAndWhatEndedMeanwhileStaysEnded) {
  TOCSIN_NEED_NAMESPACES();
  Cluster cluster;
  const auto heal = [&](Node&) { cluster.lan.heal(); };
  for (int driver = 0; driver < 2; ++driver) {
    ASSERT_THAT(tocsin_at(cluster.active_node(), "user add sip:temp@example.org"),
                HasSubstr("temp@"));
    fail_over(
        cluster, "SIGSTOP", [](Node& old) { old.signal(SIGSTOP); },
        [&](Node& old) {
          EXPECT_EQ(tocsin_at(cluster.standby(), "user remove sip:temp@example.org"), "");
          old.signal(SIGCONT);
          EXPECT_EQ(cluster.claimants(), 1U);
        });
    EXPECT_THAT(tocsin_at(cluster.south, "user show sip:temp@example.org"),
                HasSubstr("there is no user"));
  }
  for (int driver = 0; driver < 2; ++driver) {
    const auto cut_from_etcd = [&](Node& old) {
      cluster.lan.cut({fmt::format("192.0.2.{}", old.number)},
                      {"192.0.2.31", "192.0.2.32", "192.0.2.33", "192.0.2.13"});
    };
    fail_over(cluster, "cut off from etcd", cut_from_etcd, [&](Node& old) {
      EXPECT_THAT(old.log(), HasSubstr("stepping down: another machine has announced"));
      EXPECT_EQ(cluster.claimants(), 1U);
      heal(old);
    });
  }
}

TEST(Failover, WithoutEtcdTheCallItsFloorAndSwitchingGoOnAndOtherChangesAreRefused) {
  TOCSIN_NEED_NAMESPACES();
  Cluster cluster;
  const std::uint32_t mark = cluster.mark();
  for (const std::size_t member : {0, 1}) cluster.etcd.signal(member, SIGKILL);
  for (Node* node : {&cluster.active_node(), &cluster.south})
    cluster.await("the store to fail",
                  [&] { return !node->status().value().store_failure().empty(); });
  v1::CreateUserRequest create;
  create.mutable_user()->set_user_id("sip:late@example.org");
  EXPECT_TRUE(absl::IsUnavailable(cluster.south.api.call(create)));
  EXPECT_THAT(tocsin_at(cluster.south, "listening sip:cat@example.org " + cluster.tmgi + " off"),
              HasSubstr("the change has taken effect"));
  EXPECT_EQ(multicast_count(cluster.active_node()), 0U);
  cluster.await_speech();
  EXPECT_EQ(cluster.gap_since(mark).count(), 0);
  ok(cluster.field->stop_talking());
  EXPECT_TRUE(ok(cluster.field->request_floor(cluster[Cluster::kDan])));
  cluster.field->start_talking(cluster[Cluster::kDan]);
  ok(cluster.field->stop_talking());

  for (const std::size_t member : {0, 1}) cluster.etcd.start(member);
  await_state(*cluster.field, "writes", [&] { return cluster.south.api.call(create).ok(); });
  await_state(*cluster.field, "the new user at North", [&] {
    return tocsin_at(cluster.north[0], "user list").find("late@") != std::string::npos ||
           tocsin_at(cluster.north[1], "user list").find("late@") != std::string::npos;
  });
}

TEST(Failover, SighupBringsInTheCertificatesWithWhichEtcdIsReachedNext) {
  TOCSIN_NEED_NAMESPACES();
  Cluster cluster;
  cluster.lan.issue_certificates();
  cluster.south.signal(SIGHUP);
  cluster.await("the reload",
                [&] { return cluster.south.log().find("reloaded") != std::string::npos; });
  for (const std::size_t member : {0, 1, 2}) cluster.etcd.signal(member, SIGKILL);
  for (const std::size_t member : {0, 1, 2}) cluster.etcd.start(member);
  v1::CreateUserRequest create;
  create.mutable_user()->set_user_id("sip:late@example.org");
  cluster.await("writes", [&] { return cluster.south.api.call(create).ok(); });
  // North still has the old ones.
  cluster.await("North's store to fail",
                [&] { return !cluster.active_node().status().value().store_failure().empty(); });
}

TEST(Failover, AServerIsRetiredAsTheManualSays) {
  TOCSIN_NEED_NAMESPACES();
  Cluster cluster;
  ok(cluster.field->stop_talking());
  for (const std::string user : {"dan", "rival"})
    EXPECT_EQ(tocsin_at(cluster.south, "user remove sip:" + user + "@example.org"), "");
  cluster.south.signal(SIGTERM);
  EXPECT_THAT(tocsin_at(cluster.active_node(), "user list"), HasSubstr("south"));
  cluster.etcd.etcdctl({"del", "/tocsin/cluster/servers/sip:south.example.org"});
  cluster.etcd.etcdctl({"del", "--prefix", "/tocsin/state/sip:south.example.org /"});
  EXPECT_EQ(tocsin_at(cluster.active_node(), "node drain sip:north.example.org"), "");
  Node& successor = cluster.standby();
  await_state(*cluster.field, "the standby to serve",
              [&] { return successor.status().has_value(); });
  EXPECT_THAT(successor.status().value().peers(), testing::IsEmpty());
  EXPECT_THAT(tocsin_at(successor, "user list"), HasSubstr("ann@"));
}

TEST(Cluster, ABackupAndAnExportEachMoveAServerFromSqliteToEtcd) {
  const EtcdMembers etcd;
  const Running server({.driver = "socket"});
  server.must("tocsin apply " TOCSIN_SOURCE_DIR "/configs/provisioning.toml");
  server.write("ann.sdp",
               "v=0\nc=IN IP4 127.0.0.1\nm=audio 9 RTP/AVP 96\na=rtpmap:96 AMR-WB/16000\n");
  server.must(
      "tocsin session create sip:ann@example.org --sdp ann.sdp; tocsin backup copy.db; tocsin "
      "export > before.toml");
  server.site->stop_server(SIGTERM);
  server.site->configure(
      fmt::format("[peering]\nserver_id = 'sip:north.example.org'\n[cluster]\netcd = ['{}']\n",
                  fmt::join(etcd.endpoints(), "', '")));
  server.must("rm -r state; tocsind --config tocsind.toml --restore copy.db");
  EXPECT_THAT(server.refused("tocsind --config tocsind.toml --restore copy.db"),
              HasSubstr("has a state in etcd already"));
  ok(server.site->start_server());
  EXPECT_THAT(
      server.must("tocsin export | cmp - before.toml; tocsin backup again.db; tocsin status"),
      HasSubstr("session_count: 1\n"));
  EXPECT_EQ(server.site->stop_server(SIGTERM), 0);

  server.site->configure("prefix = '/other'\n");
  ok(server.site->start_server());
  EXPECT_THAT(server.must("tocsin apply before.toml; tocsin export | cmp - before.toml"),
              HasSubstr("7 created"));
}

}  // namespace
}  // namespace tocsin::test
