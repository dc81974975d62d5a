#include "control/runtime/event_log.h"

#include <charconv>
#include <random>
#include <utility>

#include "control/base/timestamps.h"

namespace tocsin::control {
namespace {

bool concerns(const ClientId& recipient, const ClientId& watched) {
  return recipient.user == watched.user &&
         (recipient.name.empty() || watched.includes(recipient.name));
}

}  // namespace

v1::Event LoggedEvent::with_recipients() const {
  v1::Event addressed = event;
  for (const ClientId& client : recipients) {
    v1::Recipient& recipient = *addressed.add_recipients();
    recipient.set_user_id(client.user.str());
    recipient.set_client_id(client.name);
  }
  return addressed;
}

EventLog::EventLog(Scheduler& scheduler, Journal& journal, const Ownership& ownership)
    : scheduler_(scheduler),
      journal_(journal),
      ownership_(ownership),
      flush_(scheduler),
      run_(fmt::format("{:08x}{:08x}", std::random_device()(), std::random_device()())) {}

v1::Event& EventLog::publish(Recipients recipients) {
  const auto is_foreign = [this](const ClientId& client) {
    return ownership_.is_foreign(client.user.str()) && !ownership_.is_server(client.user.str());
  };
  std::erase_if(recipients, is_foreign);
  LoggedEvent& logged = *unreleased_.emplace_back(std::make_shared<LoggedEvent>());
  logged.recipients = std::move(recipients);
  set_time(*logged.event.mutable_time(), scheduler_.wall_clock());
  if (++unflushed_ == 1) {
    // A change that the store refuses has still been made, so its events go out all the same.
    flush_.start({}, [this] {
      journal_.when_stored(
          [this, count = std::exchange(unflushed_, 0)](const absl::Status&) { release(count); });
    });
  }
  return logged.event;
}

v1::Event& EventLog::publish_anywhere(Recipients recipients) {
  Recipients elsewhere = recipients;
  std::erase_if(elsewhere, [this](const ClientId& to) {
    return !ownership_.is_placed_elsewhere(to.user.str());
  });
  v1::Event& event = publish(std::move(recipients));
  unreleased_.back()->elsewhere = std::move(elsewhere);
  return event;
}

void EventLog::publish_floor_change(v1::FloorChanged change) {
  auto logged = std::make_shared<LoggedEvent>();
  logged->event.set_cursor(cursor_at(released_));
  set_time(*logged->event.mutable_time(), scheduler_.wall_clock());
  *logged->event.mutable_floor_changed() = std::move(change);
  logged->bytes = logged->event.SpaceUsedLong();
  for (const Watcher* watcher : watchers_of_all_) {
    if (watcher->floor_changes) watcher->deliver(logged);
  }
}

absl::Status EventLog::watch(const Watcher& watcher, const std::string& cursor) {
  TRY_VALUE(seen, number_at(cursor));
  auto watching = std::make_shared<LoggedEvent>();
  watching->event.set_cursor(cursor_at(seen));
  set_time(*watching->event.mutable_time(), scheduler_.wall_clock());
  watching->event.mutable_watching();
  watcher.deliver(watching);

  const auto is_watched = [&](const ClientId& to) { return concerns(to, *watcher.client); };
  for (std::size_t i = kept_.size() - (released_ - seen); i < kept_.size(); ++i) {
    if (!watcher.client || std::ranges::any_of(kept_[i]->recipients, is_watched)) {
      watcher.deliver(kept_[i]);
    }
  }
  (watcher.client ? watchers_by_user_[watcher.client->user] : watchers_of_all_).push_back(&watcher);
  if (watcher.floor_changes) ++floor_watchers_;
  return absl::OkStatus();
}

void EventLog::unwatch(const Watcher& watcher) {
  auto& watchers = watcher.client ? watchers_by_user_[watcher.client->user] : watchers_of_all_;
  if (std::erase(watchers, &watcher) != 0 && watcher.floor_changes) --floor_watchers_;
  if (watcher.client && watchers.empty()) watchers_by_user_.erase(watcher.client->user);
}

void EventLog::release(std::size_t count) {
  for (; count != 0; --count) {
    const std::shared_ptr<LoggedEvent> logged = std::move(unreleased_.front());
    unreleased_.pop_front();
    if (!logged->elsewhere.empty()) relaying(*logged);
    if (!logged->elsewhere.empty() && logged->recipients.empty()) continue;
    logged->event.set_cursor(cursor_at(++released_));
    logged->bytes = sizeof(LoggedEvent) + 2 * logged->event.ByteSizeLong() +
                    logged->recipients.capacity() * sizeof(ClientId);
    kept_bytes_ += logged->bytes;
    kept_.push_back(logged);
    while (kept_.size() > kMaxEvents || kept_bytes_ > kMaxBytes) {
      kept_bytes_ -= kept_.front()->bytes;
      kept_.pop_front();
    }
    deliver(logged);
  }
}

void EventLog::deliver(const std::shared_ptr<const LoggedEvent>& logged) const {
  std::vector<const Watcher*> watchers = watchers_of_all_;
  for (const ClientId& recipient : logged->recipients) {
    const auto found = watchers_by_user_.find(recipient.user);
    if (found == watchers_by_user_.end()) continue;
    for (const Watcher* watcher : found->second) {
      if (concerns(recipient, *watcher->client)) watchers.push_back(watcher);
    }
  }
  // One who watches all of a user's clients gets an event for several of them once.
  std::ranges::sort(watchers);
  watchers.erase(std::unique(watchers.begin(), watchers.end()), watchers.end());
  for (const Watcher* watcher : watchers) watcher->deliver(logged);
}

std::string EventLog::cursor_at(std::uint64_t number) const {
  return fmt::format("{}-{}", run_, number);
}

absl::StatusOr<std::uint64_t> EventLog::number_at(const std::string& cursor) const {
  if (cursor.empty()) return released_;
  std::uint64_t number = 0;
  const char* end = cursor.data() + cursor.size();
  if (cursor.size() <= run_.size() + 1 || cursor[run_.size()] != '-' ||
      std::from_chars(cursor.data() + run_.size() + 1, end, number).ptr != end) {
    return invalid("cursor {} is not one that an event carried", excerpt(cursor));
  }
  const bool same_run = cursor.starts_with(run_);
  if (same_run && number <= released_ && released_ - number <= kept_.size()) return number;
  return Refusal{absl::StatusCode::kOutOfRange}(
      "{}: watch without a cursor, and then read the state afresh",
      same_run ? "the events after this cursor are no longer kept" : "the server has restarted");
}

}  // namespace tocsin::control
