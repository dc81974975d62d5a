// What a worker lends to each of its calls.
#pragma once

#include "engine/calls/shortcuts.h"
#include "engine/mbms/unmapper.h"
#include "engine/messenger.h"
#include "engine/sessions/connector.h"

namespace tocsin::engine {

struct Context {
  Time now{};  // of the step that is running
  const Settings& settings;
  Tap& output;
  Counters& counters;
  Outbox& outbox;
  Messenger& messenger;
  Connector& connector;
  Unmapper& unmapper;
  Shortcuts shortcuts;
  Load load = Load::kBearable;  // of the packets that are being taken
  // Room to gather the MB2-U copies of one packet.
  std::array<TunnelLeg, kMaxSubchannelsPerCall> tunnel_batch{};
};

}  // namespace tocsin::engine
