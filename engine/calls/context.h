// What a worker lends to each of its calls.
#pragma once

#include "engine/calls/flow_cache.h"
#include "engine/calls/mbms/unmapper.h"
#include "engine/sessions/connector.h"
#include "engine/sessions/control_sender.h"

namespace tocsin::engine {

struct Context {
  Time now{};  // of the step that is running
  const Settings& settings;
  Tap& output;
  Counters& counters;
  Outbox& outbox;
  ControlSender& control_sender;
  Connector& connector;
  Unmapper& unmapper;
  FlowCache flow_cache;
  Load load = Load::kBearable;  // of the packets that are being taken
  // Room to gather the MB2-U copies of one packet.
  std::array<TunnelLeg, kMaxSubchannelsPerCall> tunnel_batch{};
};

}  // namespace tocsin::engine
