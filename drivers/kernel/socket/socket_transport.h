// Receives datagrams with recvmmsg, which every kernel and container allows.
#pragma once

#include <vector>

#include "drivers/counters.h"
#include "drivers/doorbell.h"
#include "drivers/kernel/socket_address.h"
#include "drivers/kernel/sockets.h"
#include "drivers/kernel/transport.h"

namespace tocsin::drivers {

class SocketTransport final : public kernel::Transport {
 public:
  SocketTransport(const kernel::Sockets& sockets, const Doorbell& doorbell, Counters& counters);

  Received receive(engine::Port port,
                   std::span<engine::Packet, kernel::kReceiveBurst> packets) override;
  void wait(Time deadline) override;

 private:
  struct Slot {
    kernel::SocketAddress source;
    iovec space;
    std::array<std::uint8_t, engine::kMaxPacketSize> bytes;
  };

  // Where a burst from one port lands.
  struct Inbox {
    std::array<mmsghdr, kernel::kReceiveBurst> headers;
    std::array<Slot, kernel::kReceiveBurst> slots;
    std::size_t first_family = 0;  // alternates, so that a flood in one cannot starve the other
  };

  std::size_t read_into(std::span<mmsghdr> headers, const Descriptor& socket);

  const kernel::Sockets& sockets_;
  const Doorbell& doorbell_;
  Counters& counters_;
  std::vector<Inbox> inboxes_;  // by port
};

}  // namespace tocsin::drivers
