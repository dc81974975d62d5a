// Hosts in network namespaces, on one bridge whose traffic a test can count and cut. While it
// lasts, the thread that made it is on the host of the handsets and the BM-SC.
#pragma once

#include <list>

#include "tests/e2e/programs.h"
#include "tests/support/network_namespace.h"
#include "tests/support/scratch_folder.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::test {

class Lan {
 public:
  static constexpr const char* kClientAddress = "192.0.2.100";
  static constexpr const char* kClientAddressV6 = "2001:db8::100";

  // As provider.py takes them. They are written into the folder.
  explicit Lan(std::string certificates);

  // Replaces them all, with the authority that signs them.
  void issue_certificates() const;

  // Its address is 192.0.2.NUMBER, on eth0. Its port dp0 is for DPDK.
  const NetworkNamespace& add_host(int number);
  void start_bmsc();

  // Of nftables, such as "ip saddr 192.0.2.1 drop". `heal` removes them all.
  void add_rule(const std::string& rule) const;
  void cut(const std::vector<std::string>& addresses, const std::vector<std::string>& others) const;
  void isolate(int host) const;
  void heal() const;
  // Of the rules that have counters, in order.
  std::vector<std::uint64_t> counts() const;

  ScratchFolder folder;

 private:
  std::string certificates_;
  NetworkNamespace bridge_;
  std::list<NetworkNamespace> hosts_;
  std::optional<NetworkNamespace::Visit> visit_;
  std::optional<Process> bmsc_;
};

// A tocsind on one of those hosts. The test reaches it by its Unix socket.
class Node {
 public:
  // In the configuration, the paths of an installed server stand for places in the LAN's folder.
  Node(Lan& lan, int host_number, const std::string& configuration);
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;
  ~Node();

  void start();
  void signal(int signal_number);
  // Nothing unless it serves.
  std::optional<v1::ServerStatus> status() const;
  bool links_are_up() const;
  std::string log() const;
  pid_t id() const { return process_->id(); }
  std::vector<std::string> command() const;

  int number;
  const NetworkNamespace& host;
  std::string home;
  api::Client api;

 private:
  std::optional<Process> process_;
};

// The numbers of the voice frames that a handset has had, by any path.
std::set<std::uint32_t> frames_of(const lab::Handset& handset);
// The most speech that it missed at a stretch, after a frame.
std::chrono::milliseconds longest_gap(const lab::Handset& handset, std::uint32_t after);
// Asks a few times a second.
void await_state(lab::Field& field, const std::string& what,
                 const std::function<bool()>& condition);
// The participants of a server's calls who are on bearers alone.
std::uint32_t multicast_count(const Node& node);

}  // namespace tocsin::test
