// The [cluster] table.
#pragma once

#include "apps/text/toml.h"
#include "configuration.pb.h"
#include "control/adapters/etcd/client.h"
#include "control/procedures/peers/options.h"

namespace tocsin::daemon {

struct ClusterOptions {
  etcd::ClientOptions etcd;
  std::string prefix = "/tocsin";
  std::string node_name;
  std::string api_address;  // at which the other servers reach this process
  std::string interface;    // that takes the media address; empty if the machine has it for good
  std::chrono::seconds lease{2};
  control::PeerOptions member;  // what all of its servers have in common
};

absl::StatusOr<ClusterOptions> cluster_of(const configuration::File& file,
                                          const text::Places& places,
                                          const std::vector<std::string>& listen);

}  // namespace tocsin::daemon
