// The demo's story of TS 23.280 figure 10.7.3.9.2-1: a participating, a controlling and a bearer
// controlling server.
#include <iomanip>
#include <sstream>

#include "apps/lab/stage.h"
#include "apps/lab/trials.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::lab {
namespace {

struct Part {
  std::string name;
  std::string roles;
  std::string owns;
  std::unique_ptr<Site> site;
};

// On one machine, Unix sockets stand in for mutual TLS.
absl::Status start_part(Part& self, const std::vector<const Part*>& peers) {
  std::ostringstream tables;
  tables << "[mbms]\ndynamic_threshold = 3\ndynamic_hold_seconds = 1\n[peering]\nserver_id = \"sip:"
         << self.name << ".example.org\"\nroles = " << self.roles << '\n';
  for (const Part* peer : peers) {
    tables << "[[peering.peer]]\nserver_id = \"sip:" << peer->name
           << ".example.org\"\napi = " << std::quoted(peer->site->api_address())
           << "\nmedia = " << std::quoted(peer->site->media().to_string())
           << "\nfloor = " << std::quoted(peer->site->floor().to_string())
           << "\nowns = " << peer->owns << '\n';
  }
  self.site->configure(tables.str());
  return self.site->start_server();
}

absl::Status await_links(Field& field, const api::Client& api) {
  return field.run_until("the links between the servers", [&] {
    v1::ServerStatus status;
    return api.call(v1::GetStatusRequest(), status).ok() &&
           std::all_of(status.peers().begin(), status.peers().end(),
                       std::mem_fn(&v1::PeerStatus::up));
  });
}

absl::Status play_parts(const Report& report, Part& one, Part& two, Part& three) {
  const api::Client& host = two.site->api();
  const HandsetOptions options{.group = kGroup, .address = two.site->client_address()};
  Field field(host);
  field.watch(one.site->api());
  TRY(await_links(field, host));
  TRY(await_links(field, one.site->api()));
  report.tell("server 1 has users, server 2 hosts the group, and server 3 has the BM-SC");
  TRY(field.enlist(host, {"ann"}, options));
  TRY(field.enlist(one.site->api(), {"bob", "cat", "dan", "eve", "fay"}, options, &host));
  report.tell("bob, cat, dan, eve and fay affiliate through server 1");
  Stage stage({&host, &one.site->api()}, field, report);
  TRY(field.start_call(field[0]));
  TRY(stage.take_floor(field[0]));
  TRY(field.run_for(std::chrono::milliseconds(500)));
  TRY(stage.walk(2, 6, {1}, "into area 1"));
  TRY_VALUE(tmgi, field.await_bearer("dynamic-1", &three.site->api()));
  report.tell("server 2 discovers no bearer there, and server 3 sets one up, with the TMGI " +
              tmgi);
  TRY(stage.watch_until_on_bearers(4));
  TRY(field.stop_talking());
  report.tell("ann releases the floor");
  TRY(stage.take_floor(field[1]));
  TRY(stage.watch_paths(std::chrono::seconds(1)));
  TRY(stage.walk(2, 6, {}, "out of it"));
  TRY(stage.watch_until_on_bearers(0));
  TRY(field.run_until("the bearer's release", [&] {
    v1::ServerStatus status;
    return three.site->api().call(v1::GetStatusRequest(), status).ok() &&
           status.bearer_count() == 0;
  }));
  report.tell("server 3 releases the idle bearer");
  TRY(field.stop_talking());
  return report.conclude({&host, &one.site->api(), &three.site->api()}, field, true);
}

}  // namespace

absl::Status play_multi_server(const text::Values& values) {
  // Server 2 is on the driver that was asked for. With DPDK it makes the network that all are in.
  TRY_VALUE(options, site_options(values, false));
  options.configuration.clear();
  TRY_VALUE(controlling, Site::prepare(options));
  const SiteOptions others{.driver = options.driver == "dpdk" ? "uring" : options.driver,
                           .address = controlling->client_address().to_string()};
  TRY_VALUE(participating, Site::prepare(others));
  TRY_VALUE(bearer,
            Site::prepare({.driver = others.driver, .address = others.address, .bmsc = true}));
  Part one{"one", R"(["participating"])",
           R"(["sip:bob@*", "sip:cat@*", "sip:dan@*", "sip:eve@*", "sip:fay@*"])",
           std::move(participating)};
  Part two{"two", R"(["participating", "controlling"])", R"(["sip:ann@*", "sip:fire@*"])",
           std::move(controlling)};
  Part three{"three", R"(["bearer"])", "[]", std::move(bearer)};
  TRY(start_part(one, {&two}));
  TRY(start_part(two, {&one, &three}));
  TRY(start_part(three, {&two}));
  return play_parts(Report(values.has("--json")), one, two, three);
}

}  // namespace tocsin::lab
