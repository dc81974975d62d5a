// A cluster with a call across it: three members of etcd with TLS; the server North, which one
// process on io_uring or another on DPDK holds; and the server South, which has no standby.
#pragma once

#include "tests/e2e/lan.h"
#include "tests/support/etcd_members.h"

namespace tocsin::test {

class Cluster {
 public:
  // Ann talks throughout, and never signals again. Bob, Six (on IPv6) and Cat (on a bearer) are
  // with her on North. Dan and Rival are on South.
  enum Member : std::uint8_t { kAnn, kBob, kSix, kCat, kDan, kRival };

  Cluster();

  lab::Handset& operator[](Member member) { return (*field)[member]; }
  Node& active_node() { return *active_node_; }
  Node& standby() { return active_node_ == &north[0] ? north[1] : north[0]; }

  // Rival asks for the floor meanwhile, and must never get it.
  void await(const std::string& what, const std::function<bool()>& condition);
  void await_speech();
  // Until one process holds North and the other stands by, and all links are up.
  void await_order();
  // The last frame that Bob has had, to measure a gap from.
  std::uint32_t mark() { return *frames_of((*this)[kBob]).rbegin(); }
  // The longest that any listener has had.
  std::chrono::milliseconds gap_since(std::uint32_t frame);
  // The machines that answer an ARP request for North's address.
  std::size_t claimants() const;

  static std::string configuration(int host, const std::string& server, const std::string& tables);

  Lan lan{"cluster.example.org etcd=192.0.2.31,192.0.2.32,192.0.2.33"};
  EtcdMembers etcd;
  std::array<Node, 2> north;
  Node south;
  std::unique_ptr<lab::Field> field;
  std::string tmgi;

 private:
  Node* active_node_ = north.data();
};

}  // namespace tocsin::test
