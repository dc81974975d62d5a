// The command line of `tocsin-lab load`.
#pragma once

#include "apps/command_line/command_line.h"
#include "apps/lab/load/search.h"
#include "control/adapters/grpc/client/client.h"

namespace tocsin::lab::load {

struct Options {
  static constexpr std::uint32_t kMaxRate = 50'000'000;

  api::ClientOptions api;
  std::vector<Endpoint> relays;  // instead of a server with an API
  std::string device;            // empty for sockets
  IpAddress own_address;         // with a device
  Plan plan;
  Trial trial;
  std::optional<Search> search;
  std::uint32_t switches = 0;  // a second
  std::vector<std::uint32_t> further_percentages;
  bool keep = false;
  bool json = false;
};

std::vector<text::Parameter> parameters();
absl::StatusOr<Options> read_options(const text::Values& values);

}  // namespace tocsin::lab::load
