// What a worker thread runs: a driver's loop around one engine::Worker.
#pragma once

#include "drivers/counters.h"
#include "drivers/doorbell.h"
#include "engine/base/ids.h"

namespace tocsin::engine {
class WorkerQueues;
struct Settings;
}  // namespace tocsin::engine

namespace tocsin::drivers {

// All of it outlives the loop.
struct WorkerContext {
  WorkerIndex index;
  const engine::Settings& settings;
  engine::WorkerQueues& worker_queues;
  Doorbell& doorbell;
  Counters& counters;
};

// Made, run and destroyed on one thread.
class Loop {
 public:
  virtual ~Loop() = default;

  // Receives a burst and steps the engine. Returns whether more packets may be waiting.
  virtual bool work() = 0;
  // Gives up the processor until there may be work.
  virtual void rest() = 0;
};

}  // namespace tocsin::drivers
