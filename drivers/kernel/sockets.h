// The UDP sockets of the kernel drivers: for each worker, one for each port and address family.
#pragma once

#include <absl/status/statusor.h>

#include <array>
#include <vector>

#include "drivers/descriptor.h"
#include "engine/api/settings.h"

namespace tocsin::drivers::kernel {

enum class Family : std::uint8_t { kV4, kV6 };
inline constexpr std::array kFamilies{Family::kV4, Family::kV6};
inline constexpr std::array kPorts{engine::Port::kMedia, engine::Port::kFloor};

struct Socket {
  Descriptor descriptor;  // closed where the server has no address of the family
  std::uint8_t dscp = 0;  // the mark of a datagram that asks for no other
};

// One worker's.
class Sockets {
 public:
  // Asked of the kernel for each direction of each socket.
  static constexpr int kBufferSize = 4 << 20;

  // The sockets of all workers. They share the ports with each other and with nobody else.
  static absl::StatusOr<std::vector<Sockets>> open(const engine::Settings& settings,
                                                   WorkerIndex workers);

  const Socket& at(engine::Port port, Family family) const {
    return sockets_[raw(port)][raw(family)];
  }
  // Whether the kernel granted less than kBufferSize.
  bool buffers_capped() const;
  // Overloaded while a media socket is more than half full.
  engine::Load media_load() const;
  // No more datagrams than this wait in the media sockets.
  std::size_t most_media_waiting() const;
  // Datagrams that the kernel discarded because the worker was behind. Any thread may ask.
  std::uint64_t overflows() const;

 private:
  std::array<std::array<Socket, kFamilies.size()>, kPorts.size()> sockets_;
};

}  // namespace tocsin::drivers::kernel
