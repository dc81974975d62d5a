#include "control/adapters/diameter/core.h"

#include <sys/mman.h>

#include <array>
#include <atomic>
#include <csignal>
#include <thread>

#include "control/adapters/diameter/addresses.h"
#include "control/adapters/diameter/dictionary.h"
#include "control/base/errors.h"
#include "control/base/log.h"

namespace tocsin::control::mb2c {
namespace {

std::atomic<bool> used = false;
std::atomic<bool> running = false;
// The library explains a failure only in its log, so the thread that starts it collects that.
thread_local std::string* complaints = nullptr;

// Its routine lines have error levels, and what matters reaches us through hooks.
void log_line(int level, const char* format, va_list arguments) {
  const bool collect = complaints != nullptr && level >= FD_LOG_ERROR;
  if (!collect && (level < FD_LOG_NOTICE || !spdlog::should_log(spdlog::level::debug))) return;
  const NoCancellation guard;
  std::array<char, 512> line{};
  vsnprintf(line.data(), line.size(), format, arguments);
  spdlog::debug("freeDiameter: {}", line.data());
  if (collect && complaints->empty()) *complaints = line.data();
}

// Threads inherit the mask. The library writes to sockets without MSG_NOSIGNAL, and other signals
// belong to the program's own threads.
class SignalsBlocked {
 public:
  SignalsBlocked() {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before_);
  }
  ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

// One dispatch thread keeps messages in order. Tc and Tw are the least that the library honours.
std::string configuration(const NodeOptions& options, std::uint16_t port) {
  const Credentials& files = options.credentials;
  const bool tls = !files.certificate.empty();
  std::string text = fmt::format(
      R"(Identity = "{}"; Realm = "{}"; Port = {}; SecPort = {};
         No_SCTP; NoRelay; AppServThreads = 1; TcTimer = 2; TwTimer = 6;
      )",
      options.identity, options.realm, tls ? 0 : port, tls ? port : 0);
  if (!tls) return text;
  // The library always makes itself small Diffie-Hellman parameters, which must never be used.
  return text + fmt::format(R"(TLS_Cred = "{}", "{}"; TLS_CA = "{}";
      TLS_Prio = "SECURE128:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2:-DHE-RSA:-RSA";
      )",
                            files.certificate, files.key, files.ca);
}

// The library reads its configuration only from a path, which it keeps.
int configure(const std::string& text) {
  const int file = memfd_create("diameter.conf", MFD_CLOEXEC);
  if (file < 0) return errno;
  static const std::string path = fmt::format("/proc/self/fd/{}", file);
  const int error =
      write(file, text.data(), text.size()) < 0 ? errno : fd_core_parseconf(path.c_str());
  close(file);
  return error;
}

// Through the configuration file, loopback addresses would be ignored.
void add_address(fd_list& list, const IpAddress& ip) {
  SocketAddress address = socket_address({ip, 0});
  must(fd_ep_add_merge(&list, reinterpret_cast<sockaddr*>(&address.storage), address.size,
                       EP_FL_CONF | EP_ACCEPTALL));
}

int state_of(const std::string& neighbour) {
  peer_hdr* peer = nullptr;
  must(fd_peer_getbyid(const_cast<char*>(neighbour.c_str()), neighbour.size(), 1, &peer));
  return peer != nullptr ? fd_peer_get_state(peer) : STATE_ZOMBIE;
}

void add_neighbour(const Neighbour& neighbour) {
  peer_info info{.pi_diamid = const_cast<char*>(neighbour.identity.c_str())};  // is copied
  info.config.pic_flags.pro4 = PI_P4_TCP;
  info.config.pic_flags.sec = neighbour.tls ? PI_SEC_DEFAULT : PI_SEC_NONE;
  info.config.pic_flags.persist = PI_PRST_ALWAYS;
  info.config.pic_port = neighbour.endpoint.port;
  fd_list_init(&info.pi_endpoints, nullptr);
  add_address(info.pi_endpoints, neighbour.endpoint.ip);
  must(fd_peer_add(&info, "tocsin", nullptr, nullptr));
  // If its thread first runs after the core has started, it waits up to 4 s before it connects.
  while (state_of(neighbour.identity) == STATE_NEW) std::this_thread::yield();
  // Host-IP-Address, for which the library would find nothing on a host with only loopback.
  add_address(fd_g_config->cnf_endpoints, source_address_towards(neighbour.endpoint));
}

int accept_anyone(peer_info* info, int* verdict, int (** /*after_handshake*/)(peer_info*)) {
  if (fd_g_config->cnf_sec_data.tls_disabled != 0) info->config.pic_flags.sec = PI_SEC_NONE;
  *verdict = 1;
  return 0;
}

absl::Status initialize(const NodeOptions& options, std::uint16_t port) {
  std::string complaint;
  complaints = &complaint;
  must(fd_log_handler_register(log_line));
  int error = fd_core_initialize();
  if (error == 0) error = configure(configuration(options, port));
  complaints = nullptr;
  if (error == 0) return absl::OkStatus();
  if (complaint.empty()) complaint = strerror(error);
  const Credentials& files = options.credentials;
  if (files.certificate.empty()) return unavailable("cannot start Diameter: {}", complaint);
  return invalid("cannot use the certificate {} for {}, with the key {} and the CA {}: {}",
                 files.certificate, options.identity, files.key, files.ca, complaint);
}

}  // namespace

absl::StatusOr<std::optional<Endpoint>> start_core(const NodeOptions& options,
                                                   const std::function<void()>& prepare) {
  const Credentials& files = options.credentials;
  for (const std::string& path : {files.certificate, files.key, files.ca}) {
    if (!path.empty() && access(path.c_str(), R_OK) != 0) {
      return invalid("cannot read {}: {}", path, strerror(errno));
    }
  }
  std::optional<Endpoint> listening;
  if (options.listen) {
    TRY_VALUE(endpoint, check_listenable(*options.listen));
    listening = endpoint;
  }
  if (used.exchange(true)) return not_now("Diameter can be started only once in a process");

  const SignalsBlocked blocked;
  TRY(initialize(options, listening ? listening->port : 0));
  define_mb2c();
  prepare();
  for (const Neighbour& neighbour : options.neighbours) add_neighbour(neighbour);
  if (listening) {
    add_address(fd_g_config->cnf_endpoints, listening->ip);
    must(fd_peer_validate_register(accept_anyone));
  }
  if (const int error = fd_core_start()) {
    return unavailable("cannot start Diameter: {}", strerror(error));
  }
  running = true;
  // The library calls listen on a thread of its own, some time after it has started.
  if (listening) TRY(await_listener(*listening));
  return listening;
}

bool is_open(const std::string& neighbour) { return state_of(neighbour) == STATE_OPEN; }

void stop_core() {
  if (!running.exchange(false)) return;
  must(fd_core_shutdown());
  must(fd_core_wait_shutdown_complete());
}

}  // namespace tocsin::control::mb2c
