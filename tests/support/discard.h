// An Output that sends nothing, for what is judged by the engine's counters or by its speed.
#pragma once

#include "engine/api/io.h"

namespace tocsin::test {

class Discard final : public engine::Output {
 public:
  engine::Route open_route(const IpAddress&) override { return {}; }
  void close_route(const engine::Leg&) override {}
  void send(const engine::Payload&, std::span<const engine::Leg>) override {}
  void send_tunnelled(const engine::Payload&, std::span<const engine::TunnelLeg>) override {}
  void send_stamped(const engine::Payload&, std::span<const engine::Leg>, const Ssrc*) override {}
  void flush() override {}
};

}  // namespace tocsin::test
