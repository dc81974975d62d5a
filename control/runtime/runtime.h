// What every procedure works with: the time, the store, the engine, and the way to its clients.
#pragma once

#include "control/runtime/engine_link.h"
#include "control/runtime/event_log.h"
#include "control/runtime/messages.h"

namespace tocsin::control {

struct Runtime {
  Runtime(Scheduler& loop, Journal& store, engine::Fabric& fabric, Homes known)
      : scheduler(loop),
        journal(store),
        homes(std::move(known)),
        engine(fabric, loop),
        events(loop, store, homes) {}

  Scheduler& scheduler;
  Journal& journal;
  Homes homes;
  EngineLink engine;
  EventLog events;
};

}  // namespace tocsin::control
