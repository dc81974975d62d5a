#include "control/adapters/etcd/follower.h"

namespace tocsin::etcd {

Follower::Follower(Client& client, std::string prefix)
    : client_(client),
      prefix_(std::move(prefix)),
      thread_([this](const std::stop_token& stop) { follow(stop); }) {}

void Follower::listen(Listener listener) {
  const std::lock_guard lock(mutex_);
  for (const auto& [key, value] : copy_.entries) listener(key, &value);
  listeners_.push_back(std::move(listener));
}

bool Follower::await(std::int64_t revision, Duration timeout) {
  std::unique_lock lock(mutex_);
  return changed_.wait_for(lock, timeout, [&] { return copy_.revision >= revision; });
}

std::optional<KeyValue> Follower::find(const std::string& key) const {
  const std::lock_guard lock(mutex_);
  const auto found = copy_.entries.find(key);
  return found == copy_.entries.end() ? std::nullopt : std::optional(found->second);
}

std::vector<KeyValue> Follower::under(const std::string& prefix) const {
  const std::lock_guard lock(mutex_);
  std::vector<KeyValue> found;
  for (auto it = copy_.entries.lower_bound(prefix);
       it != copy_.entries.end() && it->first.starts_with(prefix); ++it)
    found.push_back(it->second);
  return found;
}

Listing Follower::take() {
  thread_ = {};
  return std::move(copy_);
}

// Only this thread writes the copy, so it reads it without the lock.
void Follower::follow(const std::stop_token& stop) {
  for (bool stale = true; !stop.stop_requested();) {
    absl::Status status;
    if (stale) {
      absl::StatusOr<Listing> listing = client_.list(prefix_, stop);
      status = listing.status();
      stale = !listing.ok();
      if (listing.ok()) replace(*std::move(listing));
    } else {
      status =
          client_.watch(prefix_, copy_.revision + 1, stop, std::bind_front(&Follower::apply, this));
      stale = absl::IsOutOfRange(status);
    }
    std::unique_lock lock(mutex_);
    if (!status.ok()) changed_.wait_for(lock, stop, kRetryPause, [] { return false; });
  }
}

void Follower::replace(Listing listing) {
  const std::lock_guard lock(mutex_);
  std::swap(copy_, listing);
  for (const Listener& listener : listeners_) {
    for (const auto& [key, old] : listing.entries) {
      if (!copy_.entries.contains(key)) listener(key, nullptr);
    }
    for (const auto& [key, value] : copy_.entries) {
      if (value.mod_revision() > listing.revision) listener(key, &value);
    }
  }
  changed_.notify_all();
}

// A response never splits a revision.
void Follower::apply(const WatchResponse& response) {
  const std::lock_guard lock(mutex_);
  for (const WatchResponse::Event& event : response.events()) {
    const std::string& key = event.kv().key();
    const KeyValue* value = event.deleted() ? nullptr : &(copy_.entries[key] = event.kv());
    if (event.deleted()) copy_.entries.erase(key);
    copy_.revision = event.kv().mod_revision();
    for (const Listener& listener : listeners_) listener(key, value);
  }
  changed_.notify_all();
}

}  // namespace tocsin::etcd
