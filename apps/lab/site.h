// A real tocsind, and perhaps a lab BM-SC, started for a trial and gone after it.
#pragma once

#include <filesystem>

#include "apps/lab/process.h"
#include "control/adapters/grpc/client/client.h"
#include "engine/wire/address.h"

namespace tocsin::lab {

struct SiteOptions {
  std::string driver = "uring";
  unsigned workers = 1;
  std::string address = "127.0.0.1";  // of the server and the handsets, except with DPDK
  bool ipv6 = false;                  // the server is at ::1 too
  bool bmsc = false;
  std::string configuration;  // more tables for the server's file
  std::string monitor;        // its address; by default there is none
};

class Site {
 public:
  // For DPDK, this moves the process into a network namespace of its own, so call it before any
  // thread has started.
  static absl::StatusOr<std::unique_ptr<Site>> start(const SiteOptions& options);
  // The same, up to starting the server.
  static absl::StatusOr<std::unique_ptr<Site>> prepare(const SiteOptions& options);
  ~Site();

  const api::Client& api() const { return *api_; }
  std::string api_address() const { return "unix:" + (folder_ / "api.sock").string(); }
  const std::filesystem::path& folder() const { return folder_; }
  // Where handsets are.
  const IpAddress& client_address() const { return client_address_; }
  const Endpoint& media() const { return media_; }
  const Endpoint& floor() const { return floor_; }
  // A multicast address for a bearer, which no other site on this machine has.
  std::string multicast_address(unsigned number) const;

  // One of the lab BM-SC's commands, such as "suspend all".
  absl::Status tell_bmsc(const std::string& command);
  // Ends the server with this signal, and gives its exit status.
  int stop_server(int signal);
  // Adds tables to the configuration.
  void configure(const std::string& tables) const;
  // The configuration is tocsind.toml in the folder, which may be changed meanwhile.
  absl::Status start_server();
  pid_t server_id() const { return server_->id(); }
  std::string server_log() const;

 private:
  Site() = default;

  absl::StatusOr<std::string> media_tables(const SiteOptions& options);
  absl::StatusOr<std::string> start_bmsc();

  std::filesystem::path folder_;
  IpAddress client_address_;
  Endpoint media_;
  Endpoint floor_;
  std::unique_ptr<Process> bmsc_;
  std::unique_ptr<Process> server_;
  std::unique_ptr<api::Client> api_;
};

// The path of another of Tocsin's programs: beside this one.
std::string program_path(const std::string& name);

}  // namespace tocsin::lab
