#include "drivers/ip/neighbours.h"

#include <algorithm>

#include "drivers/ip/host_messages.h"
#include "engine/wire/copy.h"

namespace tocsin::drivers {
namespace {

using engine::Route;

// Workers share what they hear. With their refreshes apart, the first one's answer serves all.
constexpr Duration kRefreshStagger = std::chrono::milliseconds(50);
// So that a burst of timers delays no packet for long.
constexpr int kMaxTimersPerPass = 64;
constexpr Duration kRatePause = std::chrono::milliseconds(1);

}  // namespace

Neighbours::Neighbours(const Interface& interface, WorkerIndex worker, FrameSink& sink,
                       Counters& counters)
    : interface_(interface),
      refresh_interval_(kRefreshInterval + worker * kRefreshStagger),
      sink_(sink),
      counters_(counters),
      store_(kMaxHeld * (kMaxLinkHeaderSize + interface.mtu)) {
  held_.reserve(kMaxHeld);
  for (std::size_t slot = 0; slot < kMaxHeld; ++slot) {
    free_slots_.push_back(&store_[slot * (store_.size() / kMaxHeld)]);
  }
}

// Sends the frames whose MAC is known by now, and drops the others.
void Neighbours::release_held_if(auto condition) {
  std::erase_if(held_, [&](const Held& held) {
    if (!condition(held)) return false;
    if (next_hop(held.route).resolved) {
      send(held.route, held.frame);
    } else {
      counters_.add(Counter::kUnresolved);
    }
    --entries_[raw(held.route)].held;
    free_slots_.push_back(held.frame.data());
    return true;
  });
}

Route Neighbours::open(const IpAddress& to) {
  const std::optional<IpAddress> address = interface_.next_hop(to);
  if (!address) return kNoRoute;
  if (const auto known = by_address_.find(*address); known != by_address_.end()) {
    ++entries_[raw(known->second)].users;
    return known->second;
  }
  if (by_address_.size() == kMaxNextHops) return kNoRoute;
  if (free_routes_.empty()) {
    free_routes_.push_back(Route{static_cast<std::uint32_t>(hops_.size())});
    hops_.emplace_back();
    entries_.emplace_back();
  }
  const Route route = free_routes_.back();
  free_routes_.pop_back();
  by_address_[*address] = route;
  entries_[raw(route)] = {.ip = *address, .users = 1};
  if (address->is_multicast()) {
    hops_[raw(route)] = {multicast_mac(*address), true};
  } else {
    schedule(route, Time{});
  }
  return route;
}

void Neighbours::close(Route route) {
  Entry& entry = entries_[raw(route)];
  if (route == kNoRoute || --entry.users != 0) return;
  if (entry.held != 0) release_held_if([&](const Held& held) { return held.route == route; });
  by_address_.erase(entry.ip);
  entry = {};
  hops_[raw(route)] = {};
  free_routes_.push_back(route);
}

void Neighbours::send(Route route, MutableBytes frame) {
  if (const NextHop& hop = next_hop(route); hop.resolved) {
    wire::copy(hop.mac, frame.data());
    return sink_.send(frame);
  }
  if (route == kNoRoute) return counters_.add(Counter::kNoRoute);
  Entry& entry = entries_[raw(route)];
  // A host that has long been silent must not take the room of those that are about to answer.
  if (free_slots_.empty() || entry.held == kMaxHeldPerHop || entry.unanswered > kMaxUnanswered) {
    return counters_.add(Counter::kUnresolved);
  }
  ++entry.held;
  // The next `expire`, which knows the time, starts its wait.
  held_.push_back({route, kNever, {free_slots_.back(), frame.size()}});
  free_slots_.pop_back();
  wire::copy(frame, held_.back().frame.data());
}

void Neighbours::learn(Time now, const Neighbour& neighbour) {
  const auto known = by_address_.find(neighbour.ip);
  if (known == by_address_.end() || neighbour.ip.is_multicast()) return;
  const Route route = known->second;
  NextHop& hop = hops_[raw(route)];
  if (hop.resolved && hop.mac != neighbour.mac) {
    if (!neighbour.overrides) return;
    counters_.add(Counter::kNeighbourChanges);
  }
  hop = {neighbour.mac, true};
  Entry& entry = entries_[raw(route)];
  entry.unanswered = 0;
  schedule(route, now + refresh_interval_);
  if (entry.held != 0) release_held_if([&](const Held& held) { return held.route == route; });
}

void Neighbours::refresh_all() {
  for (const auto& [address, route] : by_address_) {
    if (address.is_multicast()) continue;
    entries_[raw(route)].unanswered = 0;
    schedule(route, Time{});
  }
}

void Neighbours::expire(Time now) {
  if (now >= paused_until_) solicit_due(now);
  drop_stale_frames(now);
}

void Neighbours::drop_stale_frames(Time now) {
  if (held_.empty()) return;
  for (auto held = held_.rbegin(); held != held_.rend() && held->until == kNever; ++held) {
    held->until = now + kMaxHoldTime;
  }
  if (held_.front().until <= now) {
    release_held_if([&](const Held& held) { return held.until <= now; });
  }
}

Time Neighbours::next_deadline() const {
  return std::min(std::max(deadlines_.next(), paused_until_),
                  held_.empty() ? kNever : held_.front().until);
}

// A later time adds no deadline: the one that there is moves on when it falls due.
void Neighbours::schedule(Route route, Time solicit_at) {
  Entry& entry = entries_[raw(route)];
  entry.solicit_at = solicit_at;
  if (solicit_at >= entry.scheduled) return;
  entry.scheduled = solicit_at;
  deadlines_.add(solicit_at, route);
}

void Neighbours::solicit_due(Time now) {
  for (int taken = 0; taken < kMaxTimersPerPass; ++taken) {
    const auto timer = deadlines_.pop_due(now);
    if (!timer) return;
    Entry& entry = entries_[raw(timer->key)];
    if (entry.scheduled != timer->due) continue;
    entry.scheduled = kNever;
    if (entry.solicit_at > now) {
      schedule(timer->key, entry.solicit_at);
      continue;
    }
    if (!solicitations_.admit(now)) {
      paused_until_ = now + kRatePause;
      return schedule(timer->key, entry.solicit_at);
    }
    solicit(interface_, entry.ip, sink_);
    counters_.add(Counter::kSolicitationsSent);
    schedule(timer->key, now + std::min(kFirstRetry * (1 << entry.unanswered), kLastRetry));
    if (entry.unanswered >= kMaxUnanswered) hops_[raw(timer->key)].resolved = false;
    if (entry.unanswered <= kMaxUnanswered) ++entry.unanswered;
  }
}

}  // namespace tocsin::drivers
