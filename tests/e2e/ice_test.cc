// ICE-lite against aioice, through an nftables NAT that rebinds in the middle of a call.
#include <absl/strings/escaping.h>
#include <absl/strings/str_replace.h>

#include "tests/e2e/programs.h"
#include "tests/support/network_namespace.h"
#include "tests/support/transcript.h"
#include "tocsin/v1/sessions.pb.h"

namespace tocsin::test {
namespace {

// A new conntrack zone makes the NAT forget its bindings, and the new ones get other ports.
void bind_nat(const NetworkNamespace& nat, int generation) {
  nat.run(fmt::format(R"(nft 'flush ruleset; table ip nat {{
    chain zone {{ type filter hook prerouting priority raw; ct zone set {0}; }}
    chain out {{ type nat hook postrouting priority srcnat; oifname outside meta l4proto udp snat to 192.0.2.254:{0}0000-{0}0999; }}
  }}')",
                      generation));
}

void wire_up(const NetworkNamespace& server, const NetworkNamespace& nat,
             const NetworkNamespace& home) {
  nat.run(
      "ip link add outside type veth peer wire netns " + server.path() +
      "; ip link add inside type veth peer wire netns " + home.path() +
      "; ip address add 192.0.2.254/24 dev outside; ip address add 198.51.100.254/24 dev inside"
      "; ip link set outside up; ip link set inside up; echo 1 > /proc/sys/net/ipv4/ip_forward");
  server.run("ip address add 192.0.2.1/24 dev wire; ip link set wire up");
  home.run(
      "ip address add 198.51.100.2/24 dev wire; ip link set wire up; ip route add default via "
      "198.51.100.254");
  bind_nat(nat, 1);
}

TEST(Ice, Clause_10_3_2_2_ConnectsAioiceThroughANatAndFollowsItWhenTheNatRebinds) {
  TOCSIN_NEED_NAMESPACES();
  const NetworkNamespace outside;
  const NetworkNamespace nat;
  const NetworkNamespace home;
  wire_up(outside, nat, home);
  std::optional<NetworkNamespace::Visit> visit(home);
  Process agent({"/usr/bin/python3", TOCSIN_SOURCE_DIR "/tests/e2e/ice_agent.py"});
  visit.reset();
  visit.emplace(outside);
  const Running server(
      {.workers = 2, .address = "192.0.2.1", .configuration = "[timers]\nt1_ms = 60000\n"});
  const auto field = server.gather({"ann"});
  lab::Handset& ann = (*field)[0];

  server.write("bob.sdp", absl::StrReplaceAll(agent.read_line().value(), {{"|", "\n"}}));
  const std::string answer = server.must(R"({
    tocsin user add sip:bob@example.org
    tocsin group add sip:fire@example.org sip:bob@example.org
    tocsin affiliate sip:bob@example.org sip:fire@example.org; } > /dev/null
    tocsin session create sip:bob@example.org --sdp bob.sdp 2> /dev/null)");
  agent.write(absl::StrReplaceAll(answer, {{"\r\n", "|"}}) + "\n");
  ASSERT_TRUE(agent.await_line("connected")) << agent.skipped();
  const auto await = [&](const std::string& wanted) {
    while (const std::optional<std::string> line = agent.read_line()) {
      if (describe(from_hex(line->substr(6))) == wanted) return true;
    }
    return false;
  };
  const auto send = [&](const char* stream, const Datagram& packet) {
    agent.write(
        fmt::format("{} {}\n", stream, absl::BytesToHexString(std::string(as_text(packet)))));
  };
  const auto await_ports = [&](const std::string& prefix) {
    v1::GetSessionRequest request;
    request.set_session_id(2);
    ok(field->run_until("the ports " + prefix, [&] {
      const auto session = ok(server.site->api().ask<v1::Session>(request));
      return session.audio().remote().starts_with(prefix) &&
             session.control().remote().starts_with(prefix);
    }));
  };

  await_ports("192.0.2.254:10");
  ok(field->start_call(ann));
  ASSERT_TRUE(await("Connect"));
  send("floor", floor_packet({}));
  ASSERT_TRUE(await("Granted"));
  send("audio", rtp_packet(1, 73, Ssrc{1}, 97));
  ok(field->run_until("Bob's packet", [&] { return !ann.received().empty(); }));
  send("floor", floor_packet({.type = wire::FloorType::kRelease}));
  ASSERT_TRUE(await("Idle"));
  ASSERT_TRUE(ok(field->request_floor(ann)));

  // Its next consent checks come from other ports, and prove them.
  bind_nat(nat, 2);
  await_ports("192.0.2.254:20");
  ann.send_media(rtp_packet(2, 73, Ssrc{2}, 97));
  EXPECT_TRUE(await("RTP 2"));
}

}  // namespace
}  // namespace tocsin::test
