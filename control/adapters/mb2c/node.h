// A Diameter node for MB2-C, as seen from the scheduler's thread, which it never blocks. It carries
// messages to and from freeDiameter's threads. There is at most one in the life of a process.
#pragma once

#include <absl/status/statusor.h>

#include <atomic>
#include <deque>
#include <map>
#include <mutex>
#include <thread>

#include "control/adapters/diameter/avps.h"
#include "control/adapters/diameter/node_options.h"
#include "control/adapters/mb2c/lifeline.h"
#include "control/runtime/event_loop.h"

namespace tocsin::control::mb2c {

class Node {
 public:
  // In each direction. More requests from outside are answered "too busy"; the rest are dropped.
  static constexpr std::size_t kMaxQueued = 1024;
  // A request is forgotten when it has had no answer for this long.
  static constexpr std::chrono::seconds kAnswerMemory{60};

  class Listener {
   public:
    virtual ~Listener() = default;
    // Returns the answer, or nothing to stay silent.
    virtual Message requested(Message request, const std::string& neighbour) = 0;
    virtual void connected(const std::string& /*neighbour*/) {}
    virtual void disconnected(const std::string& /*neighbour*/, const std::string& /*reason*/) {}
  };
  using Answered = std::function<void(msg* answer)>;

  explicit Node(Scheduler& scheduler) : scheduler_(scheduler), next_look_(scheduler) {}
  ~Node();

  absl::Status open(const NodeOptions& options);
  const std::optional<Endpoint>& listening() const { return listening_; }

  // Begins to pass messages to the listener. Those that arrived earlier have waited for this.
  void start(Listener& listener);

  // Sends a request through that neighbour and no other. `answered` is called later, or never.
  void send(Message request, const std::string& neighbour, Answered answered);

 private:
  struct Arrival {
    Message message;
    std::uintptr_t request = 0;  // that it answers
  };
  struct Pending {
    Time sent;
    Answered answered;
  };

  // On freeDiameter's threads.
  static int on_request(msg** message, avp*, session*, void*, disp_action* action);
  static void on_answer(void* request, msg** message);
  static void on_expiry(void* request, DiamId_t, std::size_t, msg** message);
  static int on_route(void*, msg** message, fd_list* candidates);
  static void on_trouble(fd_hook_type type, msg* message, peer_hdr* peer, void* detail,
                         fd_hook_permsgdata*, void*);
  // Leaves the arrival alone if there is no room.
  bool offer(Arrival& arrival);

  void deliver();
  void transmit(Message message, std::uintptr_t request);
  void look_at_neighbours();
  void failed(const std::string& neighbour, const std::string& reason);

  Scheduler& scheduler_;
  Listener* listener_ = nullptr;
  std::optional<Endpoint> listening_;
  std::map<std::string, bool> connected_;
  std::map<std::string, std::string> early_failures_;
  Timer next_look_;
  std::map<std::uintptr_t, Pending> pending_;
  std::uintptr_t last_request_ = 0;

  std::mutex mutex_;
  std::deque<Arrival> arrivals_;
  std::map<std::string, std::string> neighbour_by_host_;
  bool closing_ = false;

  // Sending blocks once a neighbour stops reading, so it has a thread of its own.
  EventLoop sender_;
  std::thread sender_thread_;
  std::atomic<std::size_t> unsent_ = 0;
  Lifeline lifeline_;
};

}  // namespace tocsin::control::mb2c
