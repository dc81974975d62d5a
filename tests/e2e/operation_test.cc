// Running a server: its log, its word to systemd, and finding out what is wrong.
#include <csignal>

#include "tests/e2e/programs.h"
#include "tests/support/network_namespace.h"

namespace tocsin::test {
namespace {

using testing::AllOf;

TEST(Operation, SighupChangesTheLogToJsonInWhichAnyTextStaysText) {
  const Running server;
  const std::string hang_up = fmt::format("kill -HUP {}", server.site->server_id());
  server.must("sed -i '1i log_format = \"json\"' tocsind.toml; " + hang_up);
  server.eventually("grep -q reloaded log");
  server.must(R"(sed -i '1i log_level = "a\\"b\\nc"' tocsind.toml; )" + hang_up);
  server.eventually("grep -q 'stays in force' log");
  EXPECT_EQ(
      server.must(
          R"(tail -n 2 log | python3 -c 'import json, sys; print(*(json.loads(line)["level"] for line in sys.stdin))')"),
      "info error\n");
  server.must(R"(sed -i '1s/.*/log_level = "error"/' tocsind.toml; )" + hang_up +
              "; tocsin status");
  EXPECT_EQ(server.site->stop_server(SIGTERM), 0);
  EXPECT_THAT(server.site->server_log(), testing::Not(HasSubstr("stopping")));
}

TEST(Operation, TellsSystemdWhenItIsReadyAndWhenItStops) {
  const Running server;
  server.site->stop_server(SIGTERM);
  server.write("manager.py", R"(import os, socket, subprocess
notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
notices.bind("notices")
notices.settimeout(30)
child = subprocess.Popen("tocsind --config tocsind.toml --state state".split(), stderr=subprocess.DEVNULL, env={**os.environ, "NOTIFY_SOCKET": os.path.abspath("notices")})
try:
    print(notices.recv(99).split()[0].decode())
    subprocess.run(["tocsin", "status"], check=True, stdout=subprocess.DEVNULL)
finally:
    child.terminate()
print(notices.recv(99).decode(), child.wait()))");
  EXPECT_EQ(server.must("python3 manager.py"), "READY=1\nSTOPPING=1 0\n");
}

TEST(Operation, DoctorFailsOnlyForWhatTheConfiguredDriverNeeds) {
  const Running server;
  EXPECT_THAT(server.must("tocsin doctor --config tocsind.toml"),
              AllOf(HasSubstr("hugepages: "), HasSubstr("io_uring: "), HasSubstr("open files: ")));
  server.write("dpdk.toml", "[media]\ndriver = 'dpdk'\n[dpdk]\ndevice = 'ffff:ff:1f.7'\n");
  EXPECT_THAT(server.refused("tocsin doctor --config dpdk.toml"),
              HasSubstr("problem  nic: this machine has no PCI device ffff:ff:1f.7\n         fix: "
                        "`dpdk-devbind.py"));
  EXPECT_THAT(server.must("ulimit -n 100; tocsin doctor --config tocsind.toml --json"),
              HasSubstr("ulimit -n 65536"));
}

class Diagnosis : public testing::TestWithParam<std::string> {};

INSTANTIATE_TEST_SUITE_P(Driver, Diagnosis, testing::Values("uring", "socket", "dpdk"),
                         [](const auto& test) { return test.param; });

TEST_P(Diagnosis, ExplainNamesThePathAndTsharkReadsACapture) {
  if (GetParam() == "dpdk") {
    TOCSIN_NEED_NAMESPACES();
  }
  const Running server({.driver = GetParam()});
  const auto field = server.gather({"ann", "bob", "cat"});
  const std::string explain = "tocsin explain sip:bob@example.org sip:fire@example.org";
  EXPECT_THAT(server.must(explain), HasSubstr("does not hear"));
  ok(field->start_call((*field)[0]));
  EXPECT_THAT(server.must(explain),
              AllOf(HasSubstr("unicast"), HasSubstr("bob@example.org hears")));

  Process capture(server.in_shell("exec tocsin capture sip:fire@example.org call.pcapng"),
                  Process::Errors::kWithOutput);
  ASSERT_TRUE(capture.await_line("Capturing")) << capture.skipped();
  ASSERT_TRUE(ok(field->request_floor((*field)[0])));
  field->start_talking((*field)[0]);
  ok(field->run_until("speech", [&] { return (*field)[1].received().size() > 10; }));
  ok(field->stop_talking());
  capture.signal(SIGINT);
  EXPECT_EQ(capture.wait(), 0);
  const std::string count = fmt::format(
      "tshark -r call.pcapng -o udp.check_checksum:true -d udp.port=={},rtp -d udp.port=={},rtcp "
      "2>/dev/null -Y",
      server.site->media().port, server.site->floor().port);
  EXPECT_EQ(server.must(count + " 'rtp && udp.checksum.status == 1' | wc -l"),
            fmt::format("{}\n", 3 * field->packets_sent()));
  EXPECT_EQ(server.must(count + " 'rtcp.app.name == \"MCPT\" && rtcp.app.subtype == 2' | wc -l"),
            "2\n");
  EXPECT_EQ(server.must("stat -c %a call.pcapng; grep -c StartCapture state/audit.log"),
            "600\n1\n");
}

}  // namespace
}  // namespace tocsin::test
