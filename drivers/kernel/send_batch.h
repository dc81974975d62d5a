// The engine's Output for the kernel drivers: gathers copies into messages, and sees each out.
//
// A batch holds at most one message for an endpoint. The kernel may therefore finish its messages
// in any order, and any of them may be tried again, without reordering what a listener gets.
#pragma once

#include <functional>
#include <vector>

#include "drivers/counters.h"
#include "drivers/kernel/socket_address.h"
#include "drivers/kernel/sockets.h"
#include "drivers/kernel/transmit.h"

namespace tocsin::drivers::kernel {

class SendBatch final : public engine::Output {
 public:
  // Datagrams that one message may carry with UDP segmentation offload (GSO), and the largest of
  // them: a segment cannot be fragmented, so it must fit the usual MTU.
  static constexpr std::size_t kMaxSegments = 16;
  static constexpr std::size_t kMaxSegmentSize = 1500 - wire::kMaxIpUdpHeaderSize;
  // How long a batch waits for room in a socket before what is left of it is dropped.
  static constexpr Duration kMaxStall = std::chrono::milliseconds(20);
  // After a wait in vain, batches do not wait for at least this long.
  static constexpr Duration kCalmTime = std::chrono::milliseconds(200);
  // A socket that has taken nothing for this long is replaced, and no more often than this.
  static constexpr Duration kStuckTime = std::chrono::milliseconds(1);

  using Transmit = std::function<void(std::span<Message* const>)>;

  SendBatch(const Sockets& sockets, Counters& counters, Transmit way_out = transmit);

  // The kernel finds next hops itself.
  engine::Route open_route(const IpAddress&) override { return {}; }
  void close_route(const engine::Leg&) override {}

  void send(const engine::Payload& payload, std::span<const engine::Leg> legs) override;
  void send_tunnelled(const engine::Payload& payload,
                      std::span<const engine::TunnelLeg> legs) override;
  void flush() override;

 private:
  static constexpr std::size_t kStoreSize = 256 << 10;
  static constexpr std::size_t kIndexSize = 4 * kSendBatchSize;

  // A message, with all that its header points to.
  struct Entry : Message {
    Endpoint to;
    std::uint8_t dscp = 0;
    bool marked = false;      // its DSCP is not the socket's own
    std::uint16_t place = 0;  // in the index
    SocketAddress address;
    alignas(cmsghdr) std::array<std::uint8_t, 2 * CMSG_SPACE(sizeof(int))> control;
    std::array<iovec, kMaxSegments> segments;

    void write_control();
  };

  MutableBytes reserve(std::size_t size);
  void add(const engine::Payload& payload, const engine::Leg& leg, MutableBytes datagram);
  std::uint16_t place_of(const engine::Leg& leg) const;
  bool can_extend(const Entry& entry, int socket, std::uint8_t dscp, std::size_t size) const;
  void submit();
  void transmit_patiently(std::span<Message*> messages);
  // Returns those that found no room.
  std::span<Message*> transmit_once(std::span<Message*> messages);
  bool replace_full_senders(std::span<Message* const> messages);
  void send_segments_singly(Entry& entry);
  void count(const Entry& entry);

  const Sockets& sockets_;
  Counters& counters_;
  Transmit transmit_;
  std::vector<std::uint8_t> store_;  // the datagrams' bytes, each payload once for all its copies
  std::size_t stored_ = 0;
  std::vector<Entry> entries_;
  std::size_t size_ = 0;
  std::array<Entry*, kIndexSize> index_{};  // by endpoint, open addressing
  bool segmenting_ = true;
  bool jammed_ = false;  // no batch has left whole since a wait was in vain
  Time no_wait_until_{};
  Time replaced_at_{};
};

}  // namespace tocsin::drivers::kernel
