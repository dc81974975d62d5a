#include "control/adapters/mb2c/peer.h"

#include <utility>

#include "control/base/errors.h"
#include "control/base/log.h"

namespace tocsin::control::mb2c {

Peer::Peer(const Options& options, std::size_t index, Link& link, Scheduler& scheduler,
           Listener& listener)
    : options_(options),
      index_(index),
      link_(link),
      scheduler_(scheduler),
      listener_(listener),
      next_heartbeat_(scheduler) {}

void Peer::start(std::uint32_t own_restart_counter,
                 std::optional<std::uint32_t> last_seen_counter) {
  own_restart_counter_ = own_restart_counter;
  restart_counter_ = last_seen_counter;
  tick();
}

void Peer::request(ActionRequest request, Done done) {
  request.restart_counter = own_restart_counter_;
  waiting_.push_back({std::move(request), std::move(done)});
  send_waiting();
}

void Peer::connected() { send_heartbeat(); }

void Peer::disconnected(const std::string& reason) { lose("is not connected: " + reason); }

// Any change counts, not only growth: a BM-SC that has lost its counter has lost the rest too.
void Peer::saw_restart_counter(std::optional<std::uint32_t> counter) {
  if (!counter || counter == restart_counter_) return;
  if (!std::exchange(restart_counter_, counter)) return;
  spdlog::warn("BM-SC {} has restarted", options_.bmsc[index_].name);
  interrupt(&Listener::restarted, "has restarted");
}

void Peer::tick() {
  if (unanswered_heartbeats_ < options_.heartbeat_misses) {
    ++unanswered_heartbeats_;
  } else if (state_ != State::kUnreachable) {
    lose(fmt::format("is silent: {} heartbeats went unanswered{}", unanswered_heartbeats_,
                     heartbeat_error_));
  }
  send_heartbeat();
  next_heartbeat_.start(options_.heartbeat_interval, [this] { tick(); });
}

void Peer::send_heartbeat() {
  link_.send(index_, {.restart_counter = own_restart_counter_},
             [this](const absl::StatusOr<ActionAnswer>& answer) {
               // Even a refusal shows life, so a BM-SC that knows no heartbeats will do.
               if (answer.ok()) {
                 heard(*answer);
               } else {
                 heartbeat_error_ = fmt::format(" ({})", message_of(answer.status()));
               }
             });
}

void Peer::send_waiting() {
  while (!waiting_.empty() && in_flight_.size() < kMaxInFlight) {
    Waiting next = std::move(waiting_.front());
    waiting_.pop_front();
    const std::uint64_t id = ++last_id_;
    InFlight& sent = in_flight_.try_emplace(id, scheduler_).first->second;
    sent.done = std::move(next.done);
    sent.deadline.start(options_.request_timeout, [this, id] {
      finish(id, absl::UnknownError(
                     fmt::format("did not answer in {} ms", options_.request_timeout.count())));
    });
    link_.send(index_, next.request,
               [this, id](const absl::StatusOr<ActionAnswer>& answer) { answered(id, answer); });
  }
}

void Peer::answered(std::uint64_t id, const absl::StatusOr<ActionAnswer>& answer) {
  if (!answer.ok()) {
    finish(id, absl::UnknownError("gave no answer: " + message_of(answer.status())));
    return;
  }
  heard(*answer);
  if (!in_flight_.contains(id)) {
    listener_.answered_late(*answer);
  } else if (answer->result_code / 1000 != kDiameterSuccess / 1000) {
    finish(id, not_now("refused the request with Diameter result {}", answer->result_code));
  } else {
    finish(id, answer);
  }
}

void Peer::finish(std::uint64_t id, const absl::StatusOr<ActionAnswer>& outcome) {
  auto entry = in_flight_.extract(id);
  if (!entry) return;
  entry.mapped().done(outcome);
  send_waiting();
}

void Peer::heard(const ActionAnswer& answer) {
  unanswered_heartbeats_ = 0;
  heartbeat_error_.clear();
  saw_restart_counter(answer.restart_counter);
  if (reachable()) return;
  spdlog::info("BM-SC {} is answering", options_.bmsc[index_].name);
  state_ = State::kReachable;
  listener_.state_changed();
}

void Peer::lose(std::string trouble) {
  if (state_ == State::kUnreachable && trouble == trouble_) return;
  trouble_ = std::move(trouble);
  spdlog::warn("BM-SC {} {}", options_.bmsc[index_].name, trouble_);
  if (std::exchange(state_, State::kUnreachable) == State::kUnreachable) return;
  interrupt(&Listener::state_changed, trouble_);
}

void Peer::interrupt(void (Listener::*tell)(), const std::string& reason) {
  const auto in_flight = std::exchange(in_flight_, {});
  const auto waiting = std::exchange(waiting_, {});
  (listener_.*tell)();
  for (const auto& [id, sent] : in_flight) sent.done(absl::UnknownError(reason));
  for (const Waiting& unsent : waiting) unsent.done(absl::CancelledError(reason));
}

}  // namespace tocsin::control::mb2c
