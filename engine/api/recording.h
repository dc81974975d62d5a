// A pcapng file in memory, of raw IP packets. One worker appends to it while any thread reads.
#pragma once

#include <atomic>
#include <memory>

#include "engine/base/ids.h"
#include "engine/wire/ip_udp.h"

namespace tocsin::engine {

class Recording {
 public:
  // Adding `epoch` to the engine's time gives the time since 1970.
  Recording(std::size_t capacity, Duration epoch);

  // Appends a packet, with the headers that a driver would write. Once a packet does not fit, no
  // later one is taken.
  void add(Time now, const wire::UdpFlow& flow, std::uint8_t dscp, Bytes payload);

  Bytes bytes() const { return {buffer_.get(), size_.load(std::memory_order_acquire)}; }
  std::uint64_t packets() const { return packets_.load(std::memory_order_relaxed); }
  bool full() const { return full_.load(std::memory_order_relaxed); }

 private:
  std::unique_ptr<std::uint8_t[]> buffer_;
  std::size_t capacity_;
  Duration epoch_;
  std::atomic<std::size_t> size_{0};
  std::atomic<std::uint64_t> packets_{0};
  std::atomic<bool> full_{false};
};

}  // namespace tocsin::engine
