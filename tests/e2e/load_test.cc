// `tocsin-lab load` must pass a server that delivers everything, and notice when something does
// not.
#include <fmt/format.h>

#include "apps/lab/udp.h"
#include "tests/e2e/programs.h"
#include "tests/support/scenario.h"

namespace tocsin::test {
namespace {

using testing::AllOf;
using testing::Not;

TEST(Load, AccountsForEveryCopyAndLeavesNothingBehind) {
  const Running server({.configuration = "[mbms]\noverlap_ms = 0\n"});
  const std::string json = server.must(
      "tocsin-lab load --groups 3 --listeners 4 --stadium 20 --emergencies 1 --floor-changes 20 "
      "--switches 20 --seconds 1 --json");
  EXPECT_THAT(json,
              AllOf(HasSubstr(R"("lost":0,"reordered":0,"duplicated":0,"wrong":0,)"),
                    Not(HasSubstr(R"("floor_changes":0,)")), Not(HasSubstr(R"("by_bearer":0,)"))));
  EXPECT_EQ(server.must("tocsin user list --json | grep -c load || true"), "0\n");
}

// The relay is this test. Of two listeners, the second misses the first packet, and gets a damaged
// copy of the next.
TEST(Load, NoticesALostCopyAndADamagedOne) {
  const Running shell;
  const lab::Udp relay = ok(lab::Udp::open(ip("127.0.0.1")));
  const std::uint16_t port = ok(lab::Udp::open(ip("127.0.0.1"))).local().port;
  Process load(
      shell.in_shell(fmt::format(
          "tocsin-lab load --relay {} --port {} --groups 1 --listeners 2 --window 1 --seconds 1",
          relay.local().to_string(), port)),
      Process::Errors::kWithOutput);
  relay.send({ip("127.1.0.2"), port}, await_datagram(relay));
  lab::Datagram second = await_datagram(relay);
  relay.send({ip("127.1.0.2"), port}, second);
  second.back() ^= 1;
  relay.send({ip("127.1.0.3"), port}, second);
  EXPECT_THAT(load.read_all(), HasSubstr("of 4 copies, 2 were lost, 0 duplicated and 1 wrong"));
  EXPECT_EQ(load.wait(), 1);
}

TEST(Load, RefusesWhatCannotWork) {
  const Running server;
  EXPECT_THAT(server.refused("tocsin-lab load --size 5"), HasSubstr("--size"));
  EXPECT_THAT(server.refused("tocsin-lab load --window 8 --search"), HasSubstr("cannot go with"));
  EXPECT_THAT(server.refused("tocsin-lab load --groups 100000 --listeners 1000"),
              HasSubstr("too many"));
}

}  // namespace
}  // namespace tocsin::test
