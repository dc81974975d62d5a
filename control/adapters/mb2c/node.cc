#include "control/adapters/mb2c/node.h"

#include <absl/strings/match.h>

#include "control/adapters/diameter/core.h"
#include "control/adapters/mb2c/codec.h"
#include "control/base/errors.h"
#include "control/base/log.h"

namespace tocsin::control::mb2c {
namespace {

// The library has no hook for a connection becoming usable, nor for an orderly close.
constexpr Duration kLookInterval = std::chrono::milliseconds(50);

// Answer callbacks have room for one value, and that is the request's number.
Node* the_node = nullptr;

// After an answer fails to parse, freeDiameter 1.2.1 asserts that its Result-Code has a value. It
// has none if the fault is in that AVP or before it, and the whole process would end.
void settle_result_code(msg* answer) {
  for (avp* result : members(answer, Avp::kResultCode)) {
    if (fd_msg_parse_dict(result, fd_g_config->cnf_dict, nullptr) != 0) fd_msg_free(result);
  }
}

}  // namespace

Node::~Node() {
  if (sender_thread_.joinable()) {
    sender_.post([this] { sender_.stop(); });
    sender_thread_.join();
  }
  {
    // A message cannot be freed once the library has stopped.
    const std::lock_guard lock(mutex_);
    closing_ = true;
    arrivals_.clear();
  }
  if (the_node == this) stop_core();
}

absl::Status Node::open(const NodeOptions& options) {
  const auto prepare = [this] {
    the_node = this;
    disp_when when{.app = application_model()};
    must(fd_disp_register(on_request, DISP_HOW_APPID, &when, nullptr, nullptr));
    must(fd_rt_out_register(on_route, nullptr, 0, nullptr));
    static fd_hook_hdl* hook = nullptr;
    must(fd_hook_register(1U << HOOK_PEER_CONNECT_FAILED | 1U << HOOK_MESSAGE_PARSING_ERROR,
                          on_trouble, nullptr, nullptr, &hook));
  };
  TRY_VALUE(listening, start_core(options, prepare));
  listening_ = listening;
  for (const Neighbour& neighbour : options.neighbours) connected_[neighbour.identity] = false;
  sender_thread_ = std::thread([this] { sender_.run(); });
  return absl::OkStatus();
}

void Node::start(Listener& listener) {
  listener_ = &listener;
  next_look_.start({}, [this] {
    for (const auto& [neighbour, reason] : std::exchange(early_failures_, {})) {
      if (!is_open(neighbour)) failed(neighbour, reason);
    }
    deliver();
    look_at_neighbours();
  });
}

void Node::send(Message request, const std::string& neighbour, Answered answered) {
  {
    const std::lock_guard lock(mutex_);
    neighbour_by_host_[text_of(request.get(), Avp::kDestinationHost)] = neighbour;
  }
  const Time now = scheduler_.now();
  while (!pending_.empty() && now - pending_.begin()->second.sent > kAnswerMemory) {
    pending_.erase(pending_.begin());
  }
  pending_[++last_request_] = {now, std::move(answered)};
  transmit(std::move(request), last_request_);
}

int Node::on_request(msg** message, avp*, session*, void*, disp_action* action) {
  const NoCancellation guard;
  *action = DISP_ACT_CONT;
  if ((header_of(*message).msg_flags & CMD_FLAG_REQUEST) == 0) return 0;
  Arrival arrival{Message(std::exchange(*message, nullptr))};
  if (the_node->offer(arrival)) return 0;
  *message = refuse(std::move(arrival.message), exhausted("too many requests wait")).release();
  *action = DISP_ACT_SEND;
  return 0;
}

void Node::on_answer(void* request, msg** message) {
  const NoCancellation guard;
  Arrival arrival{Message(std::exchange(*message, nullptr)),
                  reinterpret_cast<std::uintptr_t>(request)};
  the_node->offer(arrival);
}

void Node::on_expiry(void*, DiamId_t, std::size_t, msg** message) {
  fd_msg_free(std::exchange(*message, nullptr));
}

// Left alone, the library would try any neighbour in the realm, even one without TLS.
int Node::on_route(void*, msg** message, fd_list* candidates) {
  const NoCancellation guard;
  const std::lock_guard lock(the_node->mutex_);
  const auto& routes = the_node->neighbour_by_host_;
  const auto route = routes.find(text_of(*message, Avp::kDestinationHost));
  for (fd_list* link = candidates->next; link != candidates; link = link->next) {
    auto* candidate = reinterpret_cast<rtd_candidate*>(link);
    const bool chosen =
        route != routes.end() && absl::EqualsIgnoreCase(candidate->diamid, route->second);
    candidate->score += chosen ? FD_SCORE_FINALDEST : FD_SCORE_NO_DELIVERY;
  }
  return 0;
}

void Node::on_trouble(fd_hook_type type, msg* message, peer_hdr* peer, void* detail,
                      fd_hook_permsgdata*, void*) {
  const NoCancellation guard;
  if (type == HOOK_MESSAGE_PARSING_ERROR) {
    // Without a message, the detail is the raw bytes and not a text.
    const bool explained = message != nullptr && detail != nullptr;
    spdlog::warn("a Diameter message cannot be read: {}",
                 explained ? excerpt(static_cast<const char*>(detail)) : "its framing is wrong");
    if (message != nullptr && (header_of(message).msg_flags & CMD_FLAG_REQUEST) == 0) {
      settle_result_code(message);
    }
    return;
  }
  // Each neighbour has a thread, on which the library follows a wrong identity with a vaguer
  // report.
  thread_local bool already_told = false;
  if (peer == nullptr || std::exchange(already_told, false)) return;
  const std::string neighbour = peer->info.pi_diamid;
  std::string reason = detail != nullptr ? static_cast<const char*>(detail) : "It failed";
  if (message != nullptr && (header_of(message).msg_flags & CMD_FLAG_REQUEST) == 0) {
    absl::Status unused;
    const Reader capabilities(message, unused);
    const std::string origin = capabilities.text(Avp::kOriginHost);
    if (!absl::EqualsIgnoreCase(origin, neighbour)) {
      reason = fmt::format("Its identity is {}, not {}", excerpt(origin), neighbour);
      already_told = true;
    } else if (const auto code = capabilities.number(Avp::kResultCode)) {
      reason += fmt::format(" (Diameter result {})", *code);
    }
  }
  the_node->scheduler_.post(
      the_node->lifeline_.guard([neighbour, reason] { the_node->failed(neighbour, reason); }));
}

bool Node::offer(Arrival& arrival) {
  const std::lock_guard lock(mutex_);
  if (closing_ || arrivals_.size() >= kMaxQueued) return false;
  if (arrivals_.empty()) scheduler_.post(lifeline_.guard([this] { deliver(); }));
  arrivals_.push_back(std::move(arrival));
  return true;
}

void Node::deliver() {
  if (listener_ == nullptr) return;
  std::deque<Arrival> arrivals;
  {
    const std::lock_guard lock(mutex_);
    arrivals.swap(arrivals_);
  }
  for (Arrival& arrival : arrivals) {
    if (arrival.request != 0) {
      if (auto entry = pending_.extract(arrival.request)) {
        entry.mapped().answered(arrival.message.get());
      }
      continue;
    }
    DiamId_t source = nullptr;
    must(fd_msg_source_get(arrival.message.get(), &source, nullptr));
    const std::string neighbour = source != nullptr ? source : "";
    if (Message answer = listener_->requested(std::move(arrival.message), neighbour)) {
      transmit(std::move(answer), 0);
    }
  }
}

void Node::transmit(Message message, std::uintptr_t request) {
  if (unsent_ >= kMaxQueued) return;
  ++unsent_;
  sender_.post([this, request, outgoing = message.release()]() mutable {
    timespec expiry{};
    clock_gettime(CLOCK_REALTIME, &expiry);
    expiry.tv_sec += kAnswerMemory.count();
    const int error =
        request == 0 ? fd_msg_send(&outgoing, nullptr, nullptr)
                     : fd_msg_send_timeout(&outgoing, on_answer, reinterpret_cast<void*>(request),
                                           on_expiry, &expiry);
    if (error != 0 && outgoing != nullptr) fd_msg_free(outgoing);
    --unsent_;
  });
}

void Node::look_at_neighbours() {
  if (connected_.empty()) return;
  for (auto& [neighbour, connected] : connected_) {
    if (is_open(neighbour) == connected) continue;
    connected = !connected;
    if (connected) {
      listener_->connected(neighbour);
    } else {
      listener_->disconnected(neighbour, "The connection was closed");
    }
  }
  next_look_.start(kLookInterval, [this] { look_at_neighbours(); });
}

void Node::failed(const std::string& neighbour, const std::string& reason) {
  const auto known = connected_.find(neighbour);
  if (known == connected_.end()) return;
  if (listener_ == nullptr) {
    early_failures_[neighbour] = reason;
    return;
  }
  known->second = false;
  listener_->disconnected(neighbour, reason);
}

}  // namespace tocsin::control::mb2c
