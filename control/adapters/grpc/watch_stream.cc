#include "control/adapters/grpc/watch_stream.h"

#include "control/api/watch_request.h"

namespace tocsin::api {

WatchStream::WatchStream(Gate& gate, Requester requester, absl::StatusOr<v1::WatchRequest> request,
                         std::function<void()> on_done)
    : gate_(gate),
      core_(gate.core()),
      expiry_(core_.runtime.scheduler),
      on_done_(std::move(on_done)) {
  core_.runtime.scheduler.post(
      [this, requester = std::move(requester), request = std::move(request)] {
        const absl::Status subscribed =
            request.ok() ? subscribe(requester, *request) : request.status();
        if (!subscribed.ok()) end(subscribed);
      });
}

absl::Status WatchStream::subscribe(const Requester& requester, const v1::WatchRequest& request) {
  watcher_.deliver = std::bind_front(&WatchStream::push, this);
  if (Router* router = gate_.router(); router != nullptr && requester.caller.ok())
    feed_ = router->watch(requester, request,
                          {watcher_.deliver, std::bind_front(&WatchStream::end, this)});
  if (!feed_) {
    TRY(gate_.admit(requester, request));
    TRY(aim_watcher(core_.users, request, watcher_));
    TRY(core_.runtime.events.watch(watcher_, request.cursor()));
  }
  if (const auto& expires = requester.caller->expires) {
    expiry_.start(*expires - core_.runtime.scheduler.wall_clock(), [this] {
      end(auth::unauthenticated(
          "the access token has expired: watch again with a new one, from the last cursor"));
    });
  }
  const std::lock_guard lock(mutex_);
  limit_bytes_ = queued_bytes_ + kMaxBacklogBytes;
  return absl::OkStatus();
}

void WatchStream::push(const std::shared_ptr<const control::LoggedEvent>& event) {
  std::unique_lock lock(mutex_);
  if (outcome_) return;
  if (watcher_.client && event->event.has_logged_off()) {
    const absl::Status allowed = core_.users.client(watcher_.client->user.str(), {}).status();
    if (!allowed.ok()) outcome_ = allowed;
  }
  queue_.push_back(event);
  queued_bytes_ += event->bytes;
  if (queued_bytes_ <= limit_bytes_) return advance(std::move(lock));
  lock.unlock();
  end(control::exhausted("the reader fell too far behind: watch again from the last cursor"));
}

void WatchStream::end(const absl::Status& status) {
  std::unique_lock lock(mutex_);
  if (!outcome_) outcome_ = status;
  queue_.clear();
  advance(std::move(lock));
}

void WatchStream::advance(std::unique_lock<std::mutex> lock) {
  if (busy_ || (queue_.empty() && !outcome_)) return;
  busy_ = true;
  if (outcome_) {
    const grpc::Status status = to_grpc(*outcome_);
    lock.unlock();
    return Finish(status);
  }
  const std::shared_ptr<const control::LoggedEvent> logged = std::move(queue_.front());
  queue_.pop_front();
  queued_bytes_ -= logged->bytes;
  lock.unlock();
  writing_ = to_buffer(watcher_.client ? logged->event : logged->with_recipients());
  StartWrite(&writing_);
}

void WatchStream::OnWriteDone(bool ok) {
  std::unique_lock lock(mutex_);
  busy_ = false;
  if (!ok && !outcome_) outcome_ = absl::CancelledError();
  advance(std::move(lock));
}

void WatchStream::OnDone() {
  on_done_();
  core_.runtime.scheduler.post([this] {
    core_.runtime.events.unwatch(watcher_);
    delete this;
  });
}

}  // namespace tocsin::api
