#include "apps/tocsind/daemon.h"

#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>
#include <sys/stat.h>

#include <csignal>
#include <thread>

#include "apps/tocsind/options.h"
#include "control/api/peer_clients.h"
#include "control/runtime/event_loop.h"
#include "control/store/sqlite_backup.h"
#include "control/store/sqlite_store.h"

namespace tocsin::daemon {
namespace {

absl::StatusOr<Options> read_options(const Invocation& invocation) {
  configuration::File file;
  text::Places places;
  if (!invocation.configuration_file.empty()) {
    TRY_VALUE(read, text::read_toml(invocation.configuration_file, file));
    places = std::move(read);
  }
  for (const auto& [key, values] : invocation.overrides) {
    text::clear_path(file, key);
    places.forget(key);
    for (const std::string& value : values) TRY(control::at(key, text::put_path(file, key, value)));
  }
  TRY_VALUE(options, options_of(file, places));
  options.core.sessions.drop_stale = invocation.drop_stale_sessions;
  return options;
}

class Daemon {
 public:
  explicit Daemon(Options options) : options_(std::move(options)), fabric_(options_.workers) {}

  absl::Status run() {
    TRY_VALUE(store, control::open_sqlite_store(options_.state, loop_));
    control::Journal journal(*store, loop_);
    TRY_VALUE(supply, control::mb2c::open_bearer_supply(options_.mb2c, loop_, journal));
    const api::ServerOptions& tls = options_.access.server;
    api::PeerClients peers(loop_, {.insecure = tls.certificate.empty(), .ca = tls.client_ca, .certificate = tls.certificate, .key = tls.key});
    control::Core core(options_.core, loop_, journal, fabric_, *supply, peers);
    options_.driver.on_link_change = [this, &core](bool up) {
      spdlog::log(up ? spdlog::level::info : spdlog::level::err, "the link is {}",
                  up ? "up" : "down");
      loop_.post([&core, up] { core.runtime.events.publish().mutable_link_changed()->set_up(up); });
    };
    TRY_VALUE(plane, drivers::start_data_plane(options_.driver, options_.engine, fabric_));
    api::Dispatcher dispatcher(core, std::bind_front(&Daemon::describe, this, std::cref(*plane)));

    const std::string& audit_path = options_.access.audit_log;
    TRY_VALUE(audit,
              auth::AuditLog::open_file(audit_path.empty() ? (options_.state / "audit.log").string()
                                                           : audit_path));
    api::Gate gate(dispatcher, options_.access.authenticator, audit);

    loop_.post([&] {
      core.start([&](const absl::Status& restored) {
        outcome_ = restored.ok() ? serve(gate, plane->driver()) : restored;
        if (!outcome_.ok()) stop(journal);
      });
    });
    loop_.on_termination([&] { stop(journal); });
    loop_.run();
    if (stopping_.joinable()) stopping_.join();
    // A commit may still be reading the journal's batch.
    store.reset();
    return outcome_;
  }

 private:
  absl::Status serve(api::Gate& gate, drivers::Driver driver) {
    if (stopping_.joinable()) return absl::OkStatus();
    TRY_VALUE(server, api::GrpcServer::start(options_.access.server, gate));
    server_ = std::move(server);
    const v1::ServerStatus status = gate.core().status();
    spdlog::info("ready: API at {}, media at {}, floor control at {}, {} {} worker{}, state in {}",
                 fmt::join(options_.access.server.listen, " and "),
                 fmt::join(status.media_addresses(), " and "),
                 fmt::join(status.floor_addresses(), " and "), options_.workers, name_of(driver),
                 options_.workers == 1 ? "" : "s", options_.state.string());
    return absl::OkStatus();
  }

  // The loop goes on meanwhile, to answer the requests in flight and to store the last changes.
  void stop(control::Journal& journal) {
    if (stopping_.joinable()) return;
    if (outcome_.ok()) spdlog::info("stopping");
    stopping_ = std::thread([this, &journal, server = std::move(server_)]() mutable {
      server.reset();
      loop_.post(
          [this, &journal] { journal.when_stored([this](const absl::Status&) { loop_.stop(); }); });
    });
  }

  void describe(const drivers::DataPlane& plane, v1::ServerStatus& status) const {
    status.set_version(TOCSIN_VERSION);
    control::set_time(*status.mutable_start_time(), started_);
    status.set_driver(std::string(name_of(plane.driver())));
    engine::CounterValues counters = fabric_.counter_totals();
    plane.add_counters(counters);
    status.mutable_counters()->insert(counters.begin(), counters.end());
  }

  Options options_;
  std::chrono::system_clock::time_point started_ = std::chrono::system_clock::now();
  control::EventLoop loop_;
  engine::Fabric fabric_;
  std::unique_ptr<api::GrpcServer> server_;
  std::thread stopping_;
  absl::Status outcome_;
};

}  // namespace

absl::Status run(const Invocation& invocation) {
  spdlog::set_default_logger(spdlog::stderr_logger_mt("tocsind"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l: %v", spdlog::pattern_time_type::utc);
  TRY_VALUE(options, read_options(invocation));
  if (invocation.check_only) return absl::OkStatus();
  spdlog::set_level(options.log_level);
  umask(0077);
  if (!invocation.backup_to_restore.empty())
    return control::sqlite::restore_backup(invocation.backup_to_restore, options.state);
  // Each is then an error of the write that caused it.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  return Daemon(std::move(options)).run();
}

}  // namespace tocsin::daemon
