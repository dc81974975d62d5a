#include "control/cluster/event_feed.h"

#include <fmt/format.h>

#include <sstream>

#include "tocsin/v1/peers.pb.h"

namespace tocsin::control {

// The first poll of each has no cursor, so it is answered at once, and shows that the reader may
// watch.
void EventFeed::start(const std::map<std::string, Poll>& polls) {
  for (const auto& [name, poll] : polls) sources_[name].poll = poll;
  unanswered_ = sources_.size();
  for (const auto& [name, poll] : polls) ask(name);
}

void EventFeed::lose_track(const std::string& why) {
  end(Refusal{absl::StatusCode::kOutOfRange}(
      "{}: watch without a cursor, and then read the state afresh", why));
}

void EventFeed::ask(const std::string& name) {
  if (ended_) return;
  const auto request = std::make_shared<v1::WatchRequest>(request_);
  request->set_cursor(sources_.at(name).cursor);
  sources_.at(name).poll(
      *request, [weak = weak_from_this(), name, request](const api::Dispatcher::Result& result) {
        if (const std::shared_ptr<EventFeed> feed = weak.lock()) feed->take(name, result);
      });
}

void EventFeed::take(const std::string& name, const api::Dispatcher::Result& result) {
  const bool may_come_back = is_merged() && (absl::IsUnavailable(result.status()) ||
                                             absl::IsDeadlineExceeded(result.status()));
  if (!result.ok() && !may_come_back) return end(result.status());
  Source& source = sources_.at(name);
  if (result.ok()) {
    if (unanswered_ == 0 && source.cursor.empty())
      return lose_track("a server is back whose events were missed");
    const auto& batch = static_cast<const v1::EventBatch&>(**result);
    for (const v1::Event& event : batch.events()) {
      if (unanswered_ != 0) break;  // they are from before `watching`
      source.cursor = event.cursor();
      deliver(event);
    }
    source.cursor = batch.cursor();
  }
  if (unanswered_ != 0) {
    if (--unanswered_ == 0) begin();
    return;
  }
  runtime_.scheduler.schedule(result.ok() ? Duration() : kRetryInterval,
                              [weak = weak_from_this(), name] {
                                if (const std::shared_ptr<EventFeed> feed = weak.lock())
                                  feed->ask(name);
                              });
}

void EventFeed::begin() {
  if (!request_.cursor().empty()) {
    for (auto& [name, source] : sources_) source.cursor = is_merged() ? "" : request_.cursor();
    std::istringstream parts(is_merged() ? request_.cursor() : "");
    for (std::string part; std::getline(parts, part, ',');) {
      const std::size_t colon = part.find(':');
      const auto source = sources_.find(part.substr(0, colon));
      if (colon == std::string::npos || source == sources_.end())
        return lose_track("the cursor is not of this cluster's events");
      source->second.cursor = part.substr(colon + 1);
    }
  }
  v1::Event watching;
  set_time(*watching.mutable_time(), runtime_.scheduler.wall_clock());
  watching.mutable_watching();
  deliver(std::move(watching));
  if (is_merged() && request_.floor_changes()) {
    floor_watcher_ = {.floor_changes = true, .deliver = [this](const auto& logged) {
                        if (logged->event.has_floor_changed()) deliver(logged->event);
                      }};
    runtime_.events.watch(floor_watcher_, {}).IgnoreError();  // only a cursor can be refused
  }
  for (const auto& [name, source] : sources_) ask(name);
}

void EventFeed::deliver(v1::Event event) const {
  if (ended_) return;
  std::vector<std::string> parts;
  for (const auto& [name, source] : sources_)
    parts.push_back(is_merged() ? name + ':' + source.cursor : source.cursor);
  event.set_cursor(fmt::format("{}", fmt::join(parts, ",")));
  const std::size_t bytes = event.SpaceUsedLong();
  reader_.deliver(
      std::make_shared<const LoggedEvent>(LoggedEvent{.event = std::move(event), .bytes = bytes}));
}

void EventFeed::end(const absl::Status& status) {
  if (!std::exchange(ended_, true)) reader_.end(status);
}

}  // namespace tocsin::control
