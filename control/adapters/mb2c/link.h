// What carries MB2-C to the BM-SCs: Diameter in a running program, a simulation in virtual time.
// BM-SCs are numbered as in Options. Everything happens on the scheduler's thread.
#pragma once

#include <absl/status/statusor.h>

#include <functional>

#include "control/adapters/mb2c/messages.h"

namespace tocsin::control::mb2c {

class Link {
 public:
  class Listener {
   public:
    virtual ~Listener() = default;
    virtual void connected(std::size_t bmsc) = 0;
    virtual void disconnected(std::size_t bmsc, const std::string& reason) = 0;
    // Takes a BM-SC's notification, and returns our restart counter for the answer.
    virtual std::uint32_t notified(std::size_t bmsc, const Notification& notification) = 0;
  };

  // An error says why no readable answer came from the BM-SC, which may have acted all the same.
  using Answered = std::function<void(const absl::StatusOr<ActionAnswer>&)>;

  // Nothing is called back once the link is destroyed.
  virtual ~Link() = default;

  virtual void start(Listener& listener) = 0;
  // Sends a request. `answered` is called later, or never.
  virtual void send(std::size_t bmsc, const ActionRequest& request, Answered answered) = 0;
};

}  // namespace tocsin::control::mb2c
