#include "tests/e2e/lan.h"

#include <absl/strings/str_replace.h>

#include <csignal>
#include <fstream>

#include "apps/text/text_file.h"

namespace tocsin::test {

Lan::Lan(std::string certificates) : certificates_(std::move(certificates)) {
  bridge_.run(R"(ip link add bridge type bridge mcast_snooping 0; ip link set bridge up
    nft add table bridge lan; nft add chain bridge lan wire '{ type filter hook forward priority 0; }')");
  issue_certificates();
  visit_.emplace(add_host(100));
}

void Lan::issue_certificates() const {
  bridge_.run(fmt::format("cd {}; /usr/bin/python3 {}/tests/e2e/provider.py certificates {}",
                          folder.path(), TOCSIN_SOURCE_DIR, certificates_));
}

const NetworkNamespace& Lan::add_host(int number) {
  const NetworkNamespace& host = hosts_.emplace_back();
  bridge_.run(
      fmt::format("for port in eth0 dp0; do ip link add h{0}$port type veth peer $port netns {1}; "
                  "ip link set h{0}$port master bridge up; done",
                  number, host.path()));
  host.run(fmt::format(
      R"(echo 1 > /proc/sys/net/ipv6/conf/dp0/disable_ipv6; echo 0 > /proc/sys/net/ipv6/conf/eth0/accept_dad
    ip link set dp0 arp off up; ip link set eth0 up
    ip address add 192.0.2.{0}/24 dev eth0; ip address add 2001:db8::{0}/64 dev eth0)",
      number));
  return host;
}

void Lan::start_bmsc() {
  bmsc_.emplace(std::vector<std::string>{lab::program_path("tocsin-lab"), "bmsc", "--quiet",
                                         "--listen", fmt::format("{}:3868", kClientAddress),
                                         "--interface", kClientAddress},
                Process::Errors::kDiscard);
  if (!bmsc_->await_line("ready ")) throw std::runtime_error("the BM-SC did not start");
}

void Lan::add_rule(const std::string& rule) const {
  bridge_.run("nft 'add rule bridge lan wire " + rule + "'");
}

void Lan::cut(const std::vector<std::string>& addresses,
              const std::vector<std::string>& others) const {
  for (const auto& [from, to] : {std::pair{addresses, others}, {others, addresses}})
    add_rule(fmt::format("ip saddr {{ {} }} ip daddr {{ {} }} drop", fmt::join(from, ", "),
                         fmt::join(to, ", ")));
}

void Lan::isolate(int host) const {
  for (const char* side : {"iifname", "oifname"})
    add_rule(fmt::format(R"({0} {{ "h{1}eth0", "h{1}dp0" }} drop)", side, host));
}

void Lan::heal() const { bridge_.run("nft flush chain bridge lan wire"); }

std::vector<std::uint64_t> Lan::counts() const {
  std::istringstream listing(bridge_.run("nft list chain bridge lan wire"));
  std::vector<std::uint64_t> all;
  for (std::string word; listing >> word;) {
    if (word == "packets") listing >> all.emplace_back();
  }
  return all;
}

Node::Node(Lan& lan, int host_number, const std::string& configuration)
    : number(host_number),
      host(lan.add_host(number)),
      home(lan.folder / std::to_string(number)),
      api({.address = "unix:" + home + "/api.sock", .timeout = std::chrono::seconds(5)}) {
  std::filesystem::create_directory(home);
  std::ofstream(home + "/tocsind.toml") << absl::StrReplaceAll(
      configuration,
      {{"/etc/tocsin", lan.folder.path()}, {"/var/lib/tocsin", home}, {"/run/tocsin", home}});
}

Node::~Node() {
  if (process_) process_->signal(SIGKILL);
  if (testing::Test::HasFailure() || std::uncaught_exceptions() != 0) {
    const std::string all = log();
    std::cerr << "The end of the log of host " << number << ":\n"
              << all.substr(all.size() - std::min<std::size_t>(all.size(), 4000));
  }
}

std::vector<std::string> Node::command() const {
  return {lab::program_path("tocsind"), "--config", home + "/tocsind.toml"};
}

void Node::start() {
  std::vector<std::string> logged = command();
  logged.insert(logged.begin(), {"sh", "-c", R"(exec "$@" 2>>"$0")", home + "/log"});
  const NetworkNamespace::Visit visit(host);
  process_.emplace(logged);
}

void Node::signal(int signal_number) {
  process_->signal(signal_number);
  if (signal_number == SIGKILL || signal_number == SIGTERM) process_->wait();
}

// A new client each time, since one that has been refused waits before it tries again.
std::optional<v1::ServerStatus> Node::status() const {
  v1::ServerStatus status;
  const api::Client fresh(
      {.address = "unix:" + home + "/api.sock", .timeout = std::chrono::seconds(1)});
  return fresh.call(v1::GetStatusRequest(), status).ok() && api.call(v1::GetStatusRequest()).ok()
             ? std::optional(status)
             : std::nullopt;
}

bool Node::links_are_up() const {
  const std::optional<v1::ServerStatus> now = status();
  return now && !now->peers().empty() && now->store_failure().empty() &&
         std::all_of(now->peers().begin(), now->peers().end(), std::mem_fn(&v1::PeerStatus::up));
}

std::string Node::log() const { return text::read_bytes(home + "/log").value_or(""); }

std::set<std::uint32_t> frames_of(const lab::Handset& handset) {
  std::set<std::uint32_t> frames;
  for (const auto& [packet, copies] : handset.received())
    frames.insert(wire::load32(&packet[4]) / 320);
  return frames;
}

std::chrono::milliseconds longest_gap(const lab::Handset& handset, std::uint32_t after) {
  std::uint32_t most = 0;
  for (const std::uint32_t frame : frames_of(handset)) {
    if (frame <= after) continue;
    most = std::max(most, frame - after - 1);
    after = frame;
  }
  return most * lab::Field::kFrame;
}

void await_state(lab::Field& field, const std::string& what,
                 const std::function<bool()>& condition) {
  lab::Clock::time_point next;
  ok(field.run_until(
      what,
      [&] {
        if (lab::Clock::now() < next) return false;
        const bool holds = condition();
        next = lab::Clock::now() + std::chrono::milliseconds(100);
        return holds;
      },
      std::chrono::seconds(40)));
}

std::uint32_t multicast_count(const Node& node) {
  std::uint32_t count = 0;
  const v1::Overview overview =
      node.api.ask<v1::Overview>(v1::GetOverviewRequest()).value_or(v1::Overview());
  for (const v1::Overview::CallSummary& call : overview.calls()) count += call.multicast_count();
  return count;
}

}  // namespace tocsin::test
