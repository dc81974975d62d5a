#include "apps/lab/bmsc/command.h"

#include <CLI/CLI.hpp>
#include <spdlog/sinks/stdout_sinks.h>

#include "apps/lab/bmsc/console.h"
#include "apps/lab/bmsc/input_lines.h"
#include "control/adapters/mb2c/mb2c.h"
#include "control/adapters/mb2c/octets.h"
#include "control/base/errors.h"
#include "control/base/log.h"

namespace tocsin::lab {
namespace {

struct Flags {
  std::string listen = "127.0.0.1:3868";
  std::string name = "bmsc";
  std::string realm{mb2c::kLabRealm};
  std::string interface = "127.0.0.1";
  int ttl = 1;
  int lifetime = 3600;
  int activation_ms = 0;
  bool quiet = false;
  mb2c::Credentials credentials;
  SimulatedBmsc::Settings settings;
};

void declare(CLI::App& app, Flags& flags) {
  SimulatedBmsc::Settings& settings = flags.settings;
  app.footer(kBmscConsoleHelp);
  app.option_defaults()->always_capture_default();
  app.add_option("--listen", flags.listen, "Address for MB2-C and MB2-U; port 0 picks a free one");
  app.add_option("--name", flags.name, "Its Diameter identity is NAME.REALM");
  app.add_option("--realm", flags.realm, "Diameter realm");
  app.add_option("--interface", flags.interface, "Name or address of the multicast interface");
  app.add_option("--ttl", flags.ttl, "Hop limit of multicast packets")->check(CLI::Range(0, 255));
  app.add_option("--area", settings.service_areas, "A service area that it covers; none means all");
  app.add_option("--frequency", settings.frequencies, "A radio frequency to report")
      ->expected(0, mb2c::kMaxFrequencies);
  app.add_option("--lifetime", flags.lifetime, "Seconds that a TMGI lasts; 0 means for ever")
      ->check(CLI::Range(0, static_cast<int>(mb2c::kLongestLifetime.count())));
  app.add_option("--first-service-id", settings.first_service_id, "Where its TMGIs start")
      ->check(CLI::Range(0, 0xffffff));
  app.add_option("--max-tmgis", settings.max_tmgis, "How many TMGIs it grants at a time")
      ->check(CLI::Range(0, 50'000));
  app.add_option("--activation-ms", flags.activation_ms, "How long an activation is in progress")
      ->check(CLI::Range(0, 600'000));
  app.add_option("--tls-certificate", flags.credentials.certificate, "PEM file; turns TLS on");
  app.add_option("--tls-key", flags.credentials.key, "PEM file");
  app.add_option("--tls-ca", flags.credentials.ca, "PEM file of the CA that signs its clients");
  app.add_flag("--quiet", flags.quiet, "Log only warnings and errors");
}

absl::StatusOr<Endpoint> parse_listen(const std::string& text) {
  const bool any_port = text.ends_with(":0");
  auto endpoint = Endpoint::parse(any_port ? text + "1" : text);
  if (!endpoint || !endpoint->ip.is_unicast()) {
    return control::invalid("--listen takes one of this host's addresses and a port, not {}",
                            control::excerpt(text));
  }
  if (any_port) endpoint->port = 0;
  return *endpoint;
}

void print_line(const std::string& line) { std::cout << line << std::endl; }

absl::Status serve(Flags flags) {
  const std::string identity = mb2c::identity_of({.name = flags.name, .realm = flags.realm});
  TRY(mb2c::check_identity("--name", flags.name));
  TRY(mb2c::check_identity("--realm", flags.realm));
  TRY(mb2c::check_credentials(flags.credentials));
  TRY_VALUE(listen, parse_listen(flags.listen));
  flags.settings.lifetime = mb2c::Lifetime(flags.lifetime);
  flags.settings.activation_time = std::chrono::milliseconds(flags.activation_ms);
  // It keeps no files, and the clock makes each run's counter greater than the last one's.
  flags.settings.restart_counter = static_cast<std::uint32_t>(
      std::chrono::duration_cast<std::chrono::duration<std::int64_t, std::deci>>(
          std::chrono::system_clock::now() - std::chrono::sys_days(std::chrono::year(2026) / 1 / 1))
          .count());

  control::EventLoop loop;
  loop.on_termination([&] { loop.stop(); });
  TRY_VALUE(tunnels, Tunnels::start(listen.ip, flags.interface, flags.ttl));
  mb2c::Node node(loop);
  TRY(node.open({identity, flags.realm, flags.credentials, listen}));
  LabBmsc bmsc(flags.settings, loop, node, *tunnels);
  print_line(fmt::format("ready {} {}", identity, node.listening().value_or(listen).to_string()));

  const std::jthread input = read_input_lines(loop, [&](const std::vector<std::string>& words) {
    const bool quit = words == std::vector<std::string>{"quit"};
    print_line(quit ? "ok" : obey(bmsc, words));
    if (quit) loop.stop();
  });
  loop.run();
  return absl::OkStatus();
}

}  // namespace

int run_bmsc_command(int argc, char** argv) {
  CLI::App app("A BM-SC for trials: it answers MB2-C, and sends MB2-U on as IP multicast.",
               "tocsin-lab bmsc");
  Flags flags;
  declare(app, flags);
  CLI11_PARSE(app, argc, argv);
  // Standard output carries only replies, so that a program can read them.
  spdlog::set_default_logger(spdlog::stderr_logger_mt("bmsc"));
  if (flags.quiet) spdlog::set_level(spdlog::level::warn);
  const absl::Status status = serve(std::move(flags));
  if (!status.ok()) std::cerr << "tocsin-lab bmsc: " << status.message() << '\n';
  return status.ok() ? 0 : 1;
}

}  // namespace tocsin::lab
