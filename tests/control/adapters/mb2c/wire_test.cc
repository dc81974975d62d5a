#include <arpa/inet.h>

#include <csignal>
#include <fstream>

#include "engine/wire/checksum.h"
#include "engine/wire/ip_udp.h"
#include "tests/control/adapters/mb2c/scripted_bmsc.h"
#include "tests/support/network_namespace.h"

namespace tocsin::test {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

constexpr const char* kBmsc = "bmsc.lab.invalid";
constexpr const char* kServer = "tocsin.tocsin.invalid";

// Every procedure, in both directions.
void go_through_a_bearers_life(Bmsc& bmsc, Server& server) {
  server.tell("want a 1 2\nstart");
  const Server::Up first = server.await_up();
  EXPECT_THAT(
      bmsc.tell("status"),
      HasSubstr(fmt::format("bearer {} mb2u={} areas=1,2 qci=65 bits_per_second=64000 arp=5",
                            first.tmgi, first.mb2u)));
  server.tell("want a 3");
  EXPECT_EQ(server.await_up(), first);
  EXPECT_THAT(bmsc.tell("status"), HasSubstr("areas=3 "));

  for (const auto& [command, reason] : {std::pair{"expire all", "let the TMGI expire"},
                                        std::pair{"terminate all", "terminated the bearer"},
                                        std::pair{"restart", "has restarted"}}) {
    EXPECT_EQ(bmsc.tell(command), "ok");
    EXPECT_THAT(server.await_down(), HasSubstr(reason));
    const Server::Up next = server.await_up();
    EXPECT_THAT(bmsc.await_status("tmgis=1 bearers=1"), HasSubstr(next.mb2u));
  }

  bmsc.tell("refuse");
  server.tell("want a 4");
  EXPECT_THAT(server.await_down(), HasSubstr("refused the bearer: out of resources"));
  bmsc.tell("accept");
  server.await_up();
  server.tell("release a");
  bmsc.await_status("tmgis=0 bearers=0");
}

TEST(Mb2cWire, WorksOverTcpAndEndsCleanly) {
  const Folder state;
  Bmsc bmsc;
  Server server(state, bmsc.endpoint);
  go_through_a_bearers_life(bmsc, server);
  server.process.signal(SIGTERM);
  EXPECT_EQ(server.process.wait(), 0);
  EXPECT_EQ(bmsc.tell("quit"), "ok");
  EXPECT_EQ(bmsc.process.wait(), 0);
}

TEST(Mb2cWire, WorksOverTls) {
  const Folder state;
  const Certificates files({kBmsc, kServer});
  Bmsc bmsc("127.0.0.1:0", files.flags_for(kBmsc));
  Server server(state, bmsc.endpoint, "-", files.path());
  go_through_a_bearers_life(bmsc, server);
}

TEST(Mb2cWire, TlsRefusesABmscOfAnotherCaOrName) {
  const Certificates ours({kServer, "other.lab.invalid"});
  const Certificates theirs({kBmsc});
  // It trusts our CA as well, so that the refusal is ours.
  std::ofstream(theirs.path() + "/ca.pem", std::ios::app)
      << std::ifstream(ours.path() + "/ca.pem").rdbuf();
  Arguments misnamed = ours.flags_for("other.lab.invalid");
  misnamed.emplace_back("--name=other");
  for (const Arguments& flags : {theirs.flags_for(kBmsc), misnamed}) {
    const Folder state;
    Bmsc bmsc("127.0.0.1:0", flags);
    Server server(state, bmsc.endpoint, "-", ours.path());
    server.tell("want a 1\nstart");
    EXPECT_THAT(server.await_down(), HasSubstr("is not connected: TLS Handshake failed"));
  }
}

TEST(Mb2cWire, SaysWhenTheBmscHasAnotherIdentity) {
  const Folder state;
  Bmsc bmsc("127.0.0.1:0", {"--name=other"});
  Server server(state, bmsc.endpoint);
  server.tell("want a 1\nstart");
  EXPECT_THAT(server.await_down(), HasSubstr(R"(is "other.lab.invalid", not bmsc.lab.invalid)"));
}

TEST(Mb2cWire, SaysWhyItCannotUseItsCertificate) {
  const Folder state;
  const Certificates files({kBmsc});
  Server missing(state, "127.0.0.1:1", "-", files.path());
  EXPECT_THAT(await(missing.process, "error "), HasSubstr(".pem: No such file"));
  EXPECT_EQ(missing.process.wait(), 1);

  std::filesystem::rename(files.path() + "/" + kBmsc + ".pem",
                          files.path() + "/" + kServer + ".pem");
  Server misnamed(state, "127.0.0.1:1", "-", files.path());
  EXPECT_THAT(await(misnamed.process, "error "), HasSubstr("does not match"));
  EXPECT_EQ(misnamed.process.wait(), 1);
}

TEST(Mb2cWire, AKilledServerKeepsWhatItWantsAndFreesTheRest) {
  const Folder state;
  Bmsc bmsc;
  Server killed(state, bmsc.endpoint);
  killed.tell("want a 1\nstart");
  const Server::Up kept = killed.await_up();
  killed.tell("want b 2");
  killed.await_up("b");
  killed.process.signal(SIGKILL);
  killed.process.wait();

  Server server(state, bmsc.endpoint);
  server.tell("want a 1\nstart");
  EXPECT_EQ(server.await_up(), kept);
  EXPECT_THAT(bmsc.await_status("tmgis=1 bearers=1"), HasSubstr(kept.tmgi));
}

TEST(Mb2cWire, ReconnectsToABmscThatWasKilledOrStopped) {
  const Folder state;
  auto bmsc = std::make_unique<Bmsc>();
  const std::string endpoint = bmsc->endpoint;
  Server server(state, endpoint);
  server.tell("want a 1\nstart");
  server.await_up();
  for (const int signal : {SIGKILL, SIGTERM}) {
    bmsc->process.signal(signal);
    EXPECT_THAT(server.await_down(), HasSubstr("is not connected"));
    bmsc->process.wait();
    bmsc = std::make_unique<Bmsc>(endpoint);
    const Server::Up restored = server.await_up();
    EXPECT_THAT(bmsc->tell("status"), HasSubstr(restored.mb2u));
  }
}

TEST(Mb2cWire, NoticesSilenceAndKeepsTheBearer) {
  const Folder state;
  Bmsc bmsc;
  Server server(state, bmsc.endpoint);
  server.tell("want a 1\nstart");
  const Server::Up before = server.await_up();
  bmsc.tell("silence");
  EXPECT_THAT(server.await_down(), HasSubstr("is silent"));
  bmsc.tell("answer");
  EXPECT_EQ(server.await_up(), before);
}

TEST(Mb2cWire, RefusesNotificationsThatAreForeignOrMalformed) {
  using S = ScriptedBmsc;
  const Folder state;
  S bmsc;
  Server server(state, bmsc.endpoint());
  server.tell("start");
  bmsc.exchange_capabilities();
  bmsc.receive();
  const std::string tmgi = S::avp(900, "sixsix");
  EXPECT_THAT(bmsc.notify(S::origin() + S::avp(3515, tmgi)), HasSubstr(S::result(2001)));
  EXPECT_THAT(bmsc.notify(S::origin("other.lab.invalid")), HasSubstr(S::result(5003)));
  EXPECT_THAT(bmsc.notify(S::origin() + S::avp(3515, S::avp(900, "short"))),
              AllOf(HasSubstr(S::result(5004)), HasSubstr("TMGI is malformed")));
  EXPECT_THAT(bmsc.notify(S::origin() + S::avp(3503, tmgi)),
              AllOf(HasSubstr(S::result(5005)), HasSubstr("MBMS-Flow-Identifier is missing")));
  EXPECT_THAT(bmsc.notify(S::origin() + S::avp(9999, "new")), HasSubstr(S::result(5001)));
}

TEST(Mb2cWire, SurvivesAnswersThatCannotBeRead) {
  using S = ScriptedBmsc;
  const Folder state;
  S bmsc;
  Server server(state, bmsc.endpoint());
  server.tell("want a 1\nstart");
  bmsc.exchange_capabilities();
  bmsc.answer(bmsc.receive(), S::origin() + S::avp(9999, "new") + S::result(2001));
  bmsc.answer(bmsc.receive(), S::origin() + S::avp(268, "1"));
  bmsc.answer(bmsc.receive(), S::result(2001));
  for (int heartbeats = 0; heartbeats < 100; ++heartbeats) {
    const std::string request = bmsc.receive();
    const bool allocation = request.find(S::avp(3516, S::number(1))) != std::string::npos;
    bmsc.answer(request, S::origin() + S::result(2001) +
                             (allocation ? S::avp(3510, S::avp(900, "short")) : ""));
    if (allocation) break;
  }
  await(server.process, "down a BM-SC bmsc gave no answer: TMGI is malformed");
  EXPECT_EQ(server.process.wait({}), std::nullopt);
}

TEST(Mb2cWire, WorksThroughAStockRelay) {
  TOCSIN_NEED_NAMESPACES();
  // The daemon will not listen on loopback alone, so it is kept off the machine's own network.
  const NetworkNamespace space;
  space.run("ip address add 192.0.2.1/32 dev lo");
  const NetworkNamespace::Visit visit(space);
  const Folder state;
  const Certificates files({"relay.invalid"});
  Bmsc bmsc("192.0.2.1:3869");
  std::ofstream(files.path() + "/relay.conf") << fmt::format(
      R"(Identity = "relay.invalid"; ListenOn = "192.0.2.1"; Port = 3868; SecPort = 0; No_SCTP;
         TLS_Cred = "{0}/relay.invalid.pem", "{0}/key.pem"; TLS_CA = "{0}/ca.pem";
         ConnectPeer = "{1}" {{ ConnectTo = "192.0.2.1"; Port = 3869; No_TLS; }};
         ConnectPeer = "{2}" {{ ConnectTo = "192.0.2.1"; Port = 1; No_TLS; }};
      )",
      files.path(), kBmsc, kServer);
  Process relay({"freeDiameterd", "-c", files.path() + "/relay.conf"});
  await(relay, "-> 'STATE_OPEN'");
  Server server(state, "192.0.2.1:3868", "relay.invalid");
  go_through_a_bearers_life(bmsc, server);

  // The relay stays connected and answers heartbeats with errors, which are no sign of life.
  server.tell("want a 1");
  server.await_up();
  bmsc.process.signal(SIGKILL);
  EXPECT_THAT(server.await_down(), AllOf(HasSubstr("is silent"), HasSubstr("relay.invalid")));
}

// Each MB2-C message that tshark dissects, until it has seen a request to disconnect.
std::vector<std::string> read_dissections(Process& tshark) {
  std::vector<std::string> messages{""};
  for (;;) {
    const std::string line = need(tshark.read_line(), "the end of the capture");
    if (line.find("Disconnect-Peer") != std::string::npos) return messages;
    if (line == "Diameter Protocol") messages.emplace_back();
    messages.back() += line + "\n";
  }
}

testing::Matcher<std::string> has_all(const Arguments& patterns) {
  std::vector<testing::Matcher<std::string>> each;
  for (const std::string& pattern : patterns) each.emplace_back(ContainsRegex(pattern));
  return testing::AllOfArray(each);
}

TEST(Mb2cWire, TsharkDecodesEveryMessageAsIntended) {
  TOCSIN_NEED_NAMESPACES();
  const NetworkNamespace space;
  const NetworkNamespace::Visit visit(space);
  Process tshark({"tshark", "-i", "lo", "-f", "tcp port 3868", "-l", "-n", "-a", "duration:120",
                  "-Y", "diameter", "-O", "diameter", "--log-level=info", "--log-domain=Main"},
                 Process::Errors::kWithOutput);
  await(tshark, "Capture started");
  const Folder state;
  Bmsc bmsc("127.0.0.1:3868", {"--frequency=6300", "--lifetime=3600"});
  Server killed(state, bmsc.endpoint);
  killed.tell("want a 1 2\nstart");
  const Endpoint mb2u = need(Endpoint::parse(killed.await_up().mb2u), "mb2u");
  killed.process.signal(SIGKILL);
  killed.process.wait();
  Server server(state, bmsc.endpoint);  // which refreshes the stored TMGI at once
  go_through_a_bearers_life(bmsc, server);
  server.process.signal(SIGTERM);
  const std::vector<std::string> messages = read_dissections(tshark);

  const std::string gar = "Flags: 0xc0.*Code: GCS-Action";
  const std::string gaa = "Flags: 0x40.*Code: GCS-Action.*Result-Code: DIAMETER_SUCCESS";
  const std::string gnr = "Flags: 0xc0.*Code: GCS-Notification";
  const std::string tmgi = "TMGI: 00000100f110\n";
  const std::string flow = "MBMS-Flow-Identifier: 0001\n";
  const std::vector<Arguments> intended{
      {"Capabilities-Exchange", "Vendor-Specific-Application-Id.*MB2c", "Vendor-Id: 10415\n"},
      {gar, "Destination-Host: bmsc.lab.invalid\n", "Feature-List-ID: 1\n", "Feature-List: 1\n"},
      {gar, "TMGI-Allocation-Request", "TMGI-Number: 1\n"},
      {gar, "TMGI-Allocation-Request", "TMGI-Number: 0\n", tmgi},
      {gaa, "TMGI-Allocation-Response", tmgi, "days: 0\n", "seconds: 3600\n"},
      {gar, "Indication: START", tmgi, "QCI_65", "Max-Requested-Bandwidth-DL: 64000\n",
       "Guaranteed-Bitrate-DL: 64000\n", "Priority-Level: 5\n", "CAPABILITY_ENABLED",
       "VULNERABILITY_ENABLED", "codes: 2\n.*code: 1\n.*code: 2\n"},
      {gaa, "MBMS-Bearer-Response", tmgi, flow, "BMSC-Address Address: 127.0.0.1\n",
       fmt::format("BMSC-Port: {}\n", mb2u.port), "Radio-Frequency: 6300\n"},
      {gar, "Indication: UPDATE", tmgi, flow, "codes: 1\n.*code: 3\n"},
      {gaa, "MBMS-Bearer-Result", "Resources exceeded: Set", "Success: Not set"},
      {gar, "Indication: STOP", "TMGI: ", "MBMS-Flow-Identifier: "},
      {gar, "TMGI-Deallocation-Request", tmgi},
      {gar, "TMGI-Deallocation-Request.3512. l=12 "},
      {gaa, "TMGI-Deallocation-Response", tmgi},
      {gnr, "TMGI-Expiry", tmgi},
      {gnr, "MBMS-Bearer-Event-Notification", "TMGI: 00000200f110\n", "Bearer Terminated: Set"},
      {"Flags: 0x40.*Code: GCS-Notification.*Result-Code: DIAMETER_SUCCESS"}};
  for (const Arguments& patterns : intended) {
    EXPECT_TRUE(testing::Value(messages, Contains(has_all(patterns))))
        << testing::PrintToString(patterns);
  }
  for (const std::string& message : messages) {
    if (message.find("Code: GCS-") == std::string::npos) continue;
    EXPECT_THAT(message, has_all({"ApplicationId: 3GPP MB2c", "Session-Id: ", "Restart-Counter: ",
                                  "NO_STATE_MAINTAINED", "Origin-Host: ", "Origin-Realm: "}));
    // tshark remarks on any empty AVP, and the request to deallocate everything is one.
    if (message.find("(3512) l=12 ") != std::string::npos) continue;
    EXPECT_THAT(message, Not(HasSubstr("Expert Info")));
  }
}

TEST(LabBmsc, SendsInnerPacketsOnAsMulticastUnlessSuspended) {
  const Folder state;
  Bmsc bmsc;
  Server server(state, bmsc.endpoint);
  server.tell("want a 1\nstart");
  const Server::Up bearer = server.await_up();

  const Socket handset(SOCK_DGRAM, "239.255.23.1");
  const ip_mreq group{{inet_addr("239.255.23.1")}, {inet_addr("127.0.0.1")}};
  ASSERT_EQ(
      setsockopt(handset.descriptor.get(), IPPROTO_IP, IP_ADD_MEMBERSHIP, &group, sizeof group), 0);
  const Socket sender(SOCK_DGRAM, "127.0.0.1");
  const auto tunnel = [&](const std::string& payload, const Endpoint& to) {
    std::array<std::uint8_t, wire::kIpv4HeaderSize + wire::kUdpHeaderSize> header{};
    wire::write_ip_udp_header({sender.local, to}, 0, payload.size(), wire::sum(as_bytes(payload)),
                              header.data());
    const std::string packet = std::string(as_text(header)) + payload;
    const auto end = drivers::kernel::SocketAddress::of(need(Endpoint::parse(bearer.mb2u), "mb2u"));
    sendto(sender.descriptor.get(), packet.data(), packet.size(), 0, &end.any, end.size());
  };
  const auto hear = [&] {
    std::string payload(64, '\0');
    payload.resize(std::max(recv(handset.descriptor.get(), payload.data(), 64, 0), ssize_t{0}));
    return payload;
  };

  tunnel("first", handset.local);
  EXPECT_EQ(hear(), "first");
  EXPECT_EQ(bmsc.tell("suspend " + bearer.tmgi), "ok");
  tunnel("suspended", handset.local);
  bmsc.await_status("off_air=1");
  bmsc.tell("resume all");
  tunnel("unicast", sender.local);
  tunnel("resumed", handset.local);
  EXPECT_EQ(hear(), "resumed");
  EXPECT_THAT(bmsc.tell("status"), HasSubstr("forwarded=2 off_air=1 malformed=1 unsent=0"));
}

TEST(LabBmsc, SaysWhatIsWrongWithFlagsAndCommands) {
  Bmsc bmsc;
  EXPECT_THAT(bmsc.tell("explode"), HasSubstr("\"explode\" is not a command"));
  EXPECT_THAT(bmsc.tell("expire 12"), HasSubstr("twelve hexadecimal digits"));
  EXPECT_THAT(bmsc.tell("suspend 00000100f110"), HasSubstr("there is no bearer 00000100f110"));
  for (const auto& [command, complaint] :
       {std::pair{Bmsc::command(bmsc.endpoint, {}), "Address already in use"},
        std::pair{Bmsc::command("nowhere", {}), "--listen takes"},
        std::pair{Bmsc::command("127.0.0.1:0", {"--name=a b"}), "--name must be"},
        std::pair{Bmsc::command("127.0.0.1:0", {"--interface=none0"}), "no interface has"}}) {
    const Finished finished = run(command);
    EXPECT_EQ(finished.status, 1);
    EXPECT_THAT(finished.output, HasSubstr(complaint));
  }
}

}  // namespace
}  // namespace tocsin::test
