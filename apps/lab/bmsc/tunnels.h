// The lab BM-SC's end of MB2-U: a UDP port for each bearer, whose inner packets a thread sends on
// as IP multicast. An ordinary user cannot forge a source, so they leave from our own address.
#pragma once

#include <absl/status/statusor.h>

#include <map>
#include <memory>
#include <mutex>
#include <thread>

#include "drivers/descriptor.h"
#include "engine/wire/address.h"

namespace tocsin::lab {

class Tunnels {
 public:
  struct Counts {
    std::uint64_t forwarded = 0;
    std::uint64_t off_air = 0;
    std::uint64_t malformed = 0;  // not a valid UDP packet to a multicast address
    std::uint64_t unsent = 0;     // refused by the kernel
  };

  // Tunnels end at `address`. The interface, for multicast, is given by its name or an address.
  static absl::StatusOr<std::unique_ptr<Tunnels>> start(const IpAddress& address,
                                                        const std::string& interface, int ttl);

  // It starts off air.
  absl::StatusOr<Endpoint> open();
  void close(const Endpoint& tunnel);
  void set_on_air(const Endpoint& tunnel, bool on_air);
  Counts counts(const Endpoint& tunnel) const;

 private:
  struct Tunnel {
    drivers::Descriptor socket;
    bool on_air = false;
    Counts counts;
  };

  void run(const std::stop_token& stop);
  void forward(Tunnel& tunnel, Bytes packet) const;

  IpAddress address_;
  drivers::Descriptor poller_;
  drivers::Descriptor multicast_v4_;
  drivers::Descriptor multicast_v6_;
  mutable std::mutex mutex_;
  std::map<std::uint16_t, Tunnel> by_port_;
  std::jthread thread_;
};

}  // namespace tocsin::lab
