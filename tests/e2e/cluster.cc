#include "tests/e2e/cluster.h"

#include <fstream>

namespace tocsin::test {
namespace {

const std::string kNorthMedia = R"([[mb2c.bmsc]]
name = "bmsc"
endpoint = "192.0.2.100:3868"
[media]
addresses = ["192.0.2.21", "2001:db8::21"]
)";

}  // namespace

std::string Cluster::configuration(int host, const std::string& server, const std::string& tables) {
  return fmt::format(R"(state = "/var/lib/tocsin"
[api]
listen = ["unix:/run/tocsin/api.sock", "192.0.2.{0}:8443"]
tls_certificate = "/etc/tocsin/cluster.example.org.pem"
tls_key = "/etc/tocsin/cluster.example.org.key"
tls_client_ca = "/etc/tocsin/ca.pem"
[peering]
server_id = "sip:{1}.example.org"
[cluster]
etcd = ["192.0.2.31:22379", "192.0.2.32:22379", "192.0.2.33:22379"]
tls_ca = "/etc/tocsin/ca.pem"
tls_certificate = "/etc/tocsin/cluster.example.org.pem"
tls_key = "/etc/tocsin/cluster.example.org.key"
certificate_name = "cluster.example.org"
key_file = "/etc/tocsin/link.key"
node_name = "{0}"
{2})",
                     host, server, tables);
}

Cluster::Cluster()
    : etcd({{{"192.0.2.31", &lan.add_host(31)},
             {"192.0.2.32", &lan.add_host(32)},
             {"192.0.2.33", &lan.add_host(33)}}},
           {"--auto-compaction-mode=periodic", "--auto-compaction-retention=20s"},
           lan.folder.path()),
      north{Node(lan, 11, configuration(11, "north", "interface = \"eth0\"\n" + kNorthMedia)),
            Node(lan, 12,
                 configuration(12, "north",
                               kNorthMedia + "driver = \"dpdk\"\n[dpdk]\nhugepages = false\ndevice "
                                             "= \"net_af_packet0,iface=dp0\"\n"))},
      south(lan, 13, configuration(13, "south", "[media]\naddresses = \"192.0.2.13\"\n")) {
  std::ofstream(lan.folder / "link.key") << std::string(56, '1');
  lan.start_bmsc();
  const api::Client& api = north[0].api;
  north[0].start();
  {
    lab::Field idle(api);
    await_state(idle, "North", [&] { return north[0].status().has_value(); });
    north[1].start();
    south.start();
    await_state(idle, "South to join",
                [&] { return south.links_are_up() && north[0].links_are_up(); });
  }
  field = std::make_unique<lab::Field>(api);
  lab::HandsetOptions options{.group = "sip:fire@example.org",
                              .address = *IpAddress::parse(Lan::kClientAddress)};
  ok(field->enlist(api, {"ann", "bob"}, options));
  ok(field->enlist(api, {"six"},
                   {.group = options.group, .address = *IpAddress::parse(Lan::kClientAddressV6)},
                   &api));
  ok(field->enlist(api, {"cat"}, options, &api));
  ok(field->enlist(south.api, {"dan", "rival"}, options, &south.api));
  v1::CreateBearerRequest bearer;
  bearer.mutable_configuration()->set_name("city");
  bearer.mutable_configuration()->add_service_areas(1);
  ok(api.call(bearer));
  tmgi = ok(field->await_bearer("city"));
  ok(field->start_call((*this)[kAnn]));
  ok((*this)[kCat].move_to({1}));
  EXPECT_TRUE(ok(field->request_floor((*this)[kAnn])));
  field->start_talking((*this)[kAnn]);
  await("Cat to be on the bearer", [&] { return multicast_count(north[0]) == 1; });
  await_order();
}

void Cluster::await(const std::string& what, const std::function<bool()>& condition) {
  await_state(*field, what, [&] {
    (*this)[kRival].send(wire::FloorType::kRequest);
    return condition();
  });
  EXPECT_THAT((*this)[kRival].answers(), testing::Not(testing::Contains(wire::FloorType::kGranted)))
      << "a second arbiter, before " << what;
}

void Cluster::await_speech() {
  ok(field->run_for(lab::Field::kFrame));  // for what waits in the sockets
  std::map<Member, std::size_t> before;
  for (const Member member : {kBob, kSix, kCat, kDan})
    before[member] = (*this)[member].received().size();
  const auto has_more = [&](const auto& entry) {
    return (*this)[entry.first].received().size() > entry.second + 15;
  };
  try {
    await("speech", [&] { return std::ranges::all_of(before, has_more); });
  } catch (const std::runtime_error&) {
    for (const auto& entry : before)
      EXPECT_TRUE(has_more(entry)) << (*this)[entry.first].user() << " hears nothing";
    for (const Node* node : {active_node_, &south})
      std::cerr << node->api.ask<v1::Overview>(v1::GetOverviewRequest())
                       .value_or(v1::Overview())
                       .ShortDebugString()
                << '\n';
    throw;
  }
}

void Cluster::await_order() {
  await("one active node and one standby", [&] {
    const v1::ListNodesResponse list = south.api.ask<v1::ListNodesResponse>(v1::ListNodesRequest())
                                           .value_or(v1::ListNodesResponse());
    if (list.nodes_size() != 3 || list.nodes(0).node_name() != "11" ||
        list.nodes(1).node_name() != "12" || list.nodes(0).active() == list.nodes(1).active() ||
        !list.nodes(2).active())
      return false;
    active_node_ = &north[list.nodes(0).active() ? 0 : 1];
    return active_node().links_are_up() && south.links_are_up() && !standby().status();
  });
  await_speech();
}

std::chrono::milliseconds Cluster::gap_since(std::uint32_t frame) {
  return std::max({longest_gap((*this)[kBob], frame), longest_gap((*this)[kSix], frame),
                   longest_gap((*this)[kCat], frame), longest_gap((*this)[kDan], frame)});
}

std::size_t Cluster::claimants() const {
  return std::stoul(south.host.run(
      "arping -b -c 2 -w 2 -I eth0 192.0.2.21 | grep -o '\\[.*\\]' | sort -u | wc -l"));
}

}  // namespace tocsin::test
