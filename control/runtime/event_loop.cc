#include "control/runtime/event_loop.h"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>

#include <unordered_map>

namespace tocsin::control {

struct EventLoop::Asio {
  boost::asio::io_context context;
  boost::asio::signal_set signals{context};
  std::unordered_map<TimerId, boost::asio::steady_timer> timers;
  std::uint64_t last_timer = 0;
};

EventLoop::EventLoop() : asio_(std::make_unique<Asio>()) {}
EventLoop::~EventLoop() = default;

void EventLoop::run() {
  const auto keep_running = boost::asio::make_work_guard(asio_->context);
  asio_->context.run();
  asio_->context.restart();
}

void EventLoop::stop() { asio_->context.stop(); }

void EventLoop::on_termination(Task task) {
  asio_->signals.add(SIGINT);
  asio_->signals.add(SIGTERM);
  asio_->signals.async_wait([task = std::move(task)](const boost::system::error_code& error, int) {
    if (!error) task();
  });
}

Time EventLoop::now() const { return std::chrono::steady_clock::now(); }

std::chrono::system_clock::time_point EventLoop::wall_clock() const {
  return std::chrono::system_clock::now();
}

void EventLoop::post(Task task) { boost::asio::post(asio_->context, std::move(task)); }

Scheduler::TimerId EventLoop::schedule(Duration delay, Task task) {
  const TimerId id{++asio_->last_timer};
  auto& timer = asio_->timers.try_emplace(id, asio_->context, delay).first->second;
  timer.async_wait([this, id, task = std::move(task)](const boost::system::error_code&) {
    // Asio cannot recall a handler that is already queued, so the table has the last word.
    if (asio_->timers.erase(id) != 0) task();
  });
  return id;
}

void EventLoop::cancel(TimerId timer) { asio_->timers.erase(timer); }

}  // namespace tocsin::control
