#include "control/adapters/mb2c/leases.h"

#include <algorithm>
#include <utility>

#include "control/adapters/mb2c/results.h"
#include "control/base/errors.h"
#include "control/base/log.h"
#include "control/runtime/journal.h"

namespace tocsin::control::mb2c {
namespace {

bool was_answered(const absl::Status& status) {
  return status.ok() || absl::IsFailedPrecondition(status);
}

absl::Status store_failure(const absl::Status& status) {
  return unavailable("cannot be used while the store fails: {}", message_of(status));
}

}  // namespace

Leases::Leases(const BmscOptions& bmsc, Peer& peer, Scheduler& scheduler, Journal& journal,
               Lost lost)
    : name_(bmsc.name),
      prefix_("mb2c/bmsc/" + identity_of(bmsc) + "/"),
      peer_(peer),
      scheduler_(scheduler),
      journal_(journal),
      lost_(std::move(lost)),
      next_proceed_(scheduler) {}

absl::StatusOr<std::map<Tmgi, stored::mb2c::Lease>> Leases::restore() {
  TRY(journal_.load<stored::mb2c::Bmsc>(prefix_ + "state", [&](stored::mb2c::Bmsc record) {
    stored_ = std::move(record);
    in_doubt_ = stored_.in_doubt();
    return absl::OkStatus();
  }));
  std::map<Tmgi, stored::mb2c::Lease> active;
  TRY(journal_.load<stored::mb2c::Lease>(prefix_ + "tmgi/", [&](const stored::mb2c::Lease& record) {
    const auto tmgi = Tmgi::from_octets(as_bytes(record.tmgi()));
    if (!tmgi) return absl::DataLossError("a stored TMGI under " + prefix_ + " is damaged");
    Lease& lease = add(*tmgi);
    lease.record = record;
    lease.retired = !record.has_bearer();
    set_lifetime(lease, scheduler_.now(), kAssumedLifetime);
    lease.next_step.stop();
    if (!lease.retired) active[*tmgi] = record;
    return absl::OkStatus();
  }));
  return active;
}

std::optional<std::uint32_t> Leases::stored_restart_counter() const {
  if (!stored_.has_restart_counter()) return std::nullopt;
  return stored_.restart_counter();
}

void Leases::allocate(Granted granted) {
  waiting_.push_back(std::move(granted));
  if (!next_proceed_.running()) next_proceed_.start({}, [this] { proceed(); });
}

void Leases::record_flow(const Tmgi& tmgi, FlowId flow) {
  Lease& lease = leases_.at(tmgi);
  lease.record.set_flow(raw(flow));
  store(lease);
}

void Leases::record_bearer(const Tmgi& tmgi, const stored::mb2c::Bearer& bearer) {
  Lease& lease = leases_.at(tmgi);
  *lease.record.mutable_bearer() = bearer;
  store(lease);
}

void Leases::retire(const Tmgi& tmgi) {
  const auto found = leases_.find(tmgi);
  if (found == leases_.end()) return;
  Lease& lease = found->second;
  lease.retired = true;
  lease.record.clear_bearer();
  store(lease);
  lease.expiry.stop();
  step_after(lease, {});
}

void Leases::peer_state_changed() {
  for (auto& [tmgi, lease] : leases_) {
    if (!lease.next_step.running() && (lease.retired || lease.expires != kNever)) step(lease);
  }
  next_proceed_.start({}, [this] { proceed(); });
}

// The sweep makes sure of what the counter only implies, and covers requests that crossed it.
void Leases::peer_restarted() {
  in_doubt_ = true;
  while (!leases_.empty()) remove(leases_.begin()->first, "has restarted");
  store_state();
  next_proceed_.start({}, [this] { proceed(); });
}

void Leases::expired(const Tmgi& tmgi) { remove(tmgi, "let the TMGI expire"); }

void Leases::answered_late(const ActionAnswer& answer) {
  if (!answer.allocation) return;
  for (const Tmgi& tmgi : answer.allocation->tmgis) {
    if (leases_.contains(tmgi) || leases_.size() >= kMaxLeases) continue;
    set_lifetime(add(tmgi), scheduler_.now(),
                 answer.allocation->lifetime.value_or(kAssumedLifetime));
    retire(tmgi);
  }
}

Leases::Lease& Leases::add(const Tmgi& tmgi) {
  Lease& lease = leases_.try_emplace(tmgi, scheduler_).first->second;
  lease.tmgi = tmgi;
  lease.serial = ++last_serial_;
  lease.record.set_tmgi(std::string(as_text(tmgi.octets)));
  return lease;
}

Leases::Lease* Leases::find(const Tmgi& tmgi, std::uint64_t serial) {
  const auto found = leases_.find(tmgi);
  return found != leases_.end() && found->second.serial == serial ? &found->second : nullptr;
}

void Leases::remove(Tmgi tmgi, const std::string& reason) {
  const auto entry = leases_.extract(tmgi);
  if (!entry) return;
  journal_.erase(key(tmgi));
  if (leases_.empty() && !next_proceed_.running()) next_proceed_.start({}, [this] { proceed(); });
  if (!entry.mapped().retired) lost_(tmgi, reason);
}

void Leases::store(const Lease& lease) { journal_.put(key(lease.tmgi), lease.record); }

void Leases::store_state() {
  const bool in_doubt = in_doubt_ || allocating_ > 0;
  const auto counter = peer_.restart_counter();
  if (in_doubt == stored_.in_doubt() && (!counter || counter == stored_restart_counter())) return;
  stored_.set_in_doubt(in_doubt);
  if (counter) stored_.set_restart_counter(*counter);
  journal_.put(prefix_ + "state", stored_);
}

std::string Leases::key(const Tmgi& tmgi) const { return prefix_ + "tmgi/" + tmgi.to_string(); }

// Starts the sweep or the allocations that wait. They never overlap: one would undo the other.
void Leases::proceed() {
  if (sweeping_) return;
  if (peer_.reachable() && in_doubt_ && leases_.empty() && allocating_ == 0) return sweep();
  const std::vector<Granted> batch = std::exchange(waiting_, {});
  allocating_ += batch.size();
  store_state();
  for (const Granted& granted : batch) {
    // The doubt is durable first, in case we die before the answer is.
    journal_.when_stored(lifeline_.guard([this, granted](const absl::Status& status) {
      if (status.ok()) return send_allocation(granted);
      allocated(store_failure(status), {}, granted);
    }));
  }
}

void Leases::send_allocation(const Granted& granted) {
  if (!peer_.reachable()) return allocated(absl::CancelledError(peer_.trouble()), {}, granted);
  if (leases_.size() + allocating_ > kMaxLeases) {
    return allocated(exhausted("has yet to free its TMGIs, and the limit is {}", kMaxLeases), {},
                     granted);
  }
  peer_.request({.allocation = Allocation{.count = 1}},
                [this, granted, asked = scheduler_.now()](const Outcome& outcome) {
                  allocated(outcome, asked, granted);
                });
}

void Leases::allocated(const Outcome& outcome, Time asked, const Granted& granted) {
  --allocating_;
  if (absl::IsUnknown(outcome.status())) in_doubt_ = true;
  const AllocationResponse response =
      outcome.ok() ? outcome->allocation.value_or(AllocationResponse{}) : AllocationResponse{};
  if (response.tmgis.empty()) {
    store_state();
    if (!next_proceed_.running()) next_proceed_.start({}, [this] { proceed(); });
    if (!outcome.ok()) {
      granted(outcome.status());
    } else {
      granted(not_now("granted no TMGI: {}", describe_allocation_result(response.result)));
    }
    return;
  }
  const Tmgi& tmgi = response.tmgis.front();
  remove(tmgi, "granted the same TMGI again");
  Lease& lease = add(tmgi);
  set_lifetime(lease, asked, response.lifetime.value_or(kAssumedLifetime));
  store(lease);
  answered_late(*outcome);  // frees any that we did not ask for
  store_state();
  hand_over(lease, granted);
}

void Leases::hand_over(const Lease& lease, const Granted& granted) {
  journal_.when_stored(lifeline_.guard(
      [this, tmgi = lease.tmgi, serial = lease.serial, granted](const absl::Status& status) {
        const Lease* held = find(tmgi, serial);
        if (held == nullptr || held->retired) {
          granted(unavailable("took the TMGI back before it was used"));
        } else if (!status.ok()) {
          retire(tmgi);
          granted(store_failure(status));
        } else if (!granted(tmgi)) {
          retire(tmgi);
        }
      }));
}

void Leases::sweep() {
  sweeping_ = true;
  peer_.request({.deallocation = std::vector<Tmgi>{}}, [this](const Outcome& outcome) {
    sweeping_ = false;
    if (was_answered(outcome.status())) {
      // To ask again after a refusal would hold up every allocation for good.
      if (!outcome.ok()) spdlog::warn("BM-SC {} would not deallocate all of our TMGIs", name_);
      in_doubt_ = false;
      return proceed();
    }
    next_proceed_.start(kRetryInterval, [this] { proceed(); });
    for (const Granted& granted : std::exchange(waiting_, {})) granted(outcome.status());
  });
}

// Counted from when we asked, so that our idea of the end is never later than the BM-SC's.
void Leases::set_lifetime(Lease& lease, Time from, Lifetime lifetime) {
  lease.expiry.stop();
  lease.next_step.stop();
  lease.expires = lifetime == kUnlimited ? kNever : from + lifetime;
  if (lifetime == kUnlimited) return;
  const Duration left = lease.expires - scheduler_.now();
  step_after(lease, left / 2);
  lease.expiry.start(left, [this, tmgi = lease.tmgi] {
    retire(tmgi);  // a refresh may have worked, and only its answer been lost
    lost_(tmgi, "did not refresh the TMGI before it expired");
  });
}

void Leases::step_after(Lease& lease, Duration delay) {
  lease.next_step.start(delay, [this, &lease] { step(lease); });
}

void Leases::step(Lease& lease) {
  if (lease.asking || !peer_.reachable()) return;
  if (!lease.retired) {
    ask(lease, {.allocation = Allocation{.refresh = {lease.tmgi}}}, &Leases::refreshed);
  } else if (lease.record.has_flow()) {
    const BearerOrder stop{.kind = BearerOrder::Kind::kStop,
                           .tmgi = lease.tmgi,
                           .flow = static_cast<FlowId>(lease.record.flow())};
    ask(lease, {.bearers = {stop}}, &Leases::deactivated);
  } else {
    ask(lease, {.deallocation = std::vector{lease.tmgi}}, &Leases::deallocated);
  }
}

void Leases::ask(Lease& lease, ActionRequest request,
                 void (Leases::*then)(Lease&, const Outcome&, Time)) {
  lease.asking = true;
  peer_.request(std::move(request), [this, then, tmgi = lease.tmgi, serial = lease.serial,
                                     asked = scheduler_.now()](const Outcome& outcome) {
    Lease* held = find(tmgi, serial);
    if (held == nullptr) return;
    held->asking = false;
    (this->*then)(*held, outcome, asked);
  });
}

void Leases::refreshed(Lease& lease, const Outcome& outcome, Time asked) {
  if (lease.retired) return step(lease);
  if (outcome.ok() && outcome->allocation) {
    const AllocationResponse& response = *outcome->allocation;
    if (std::ranges::find(response.tmgis, lease.tmgi) != response.tmgis.end()) {
      return set_lifetime(lease, asked, response.lifetime.value_or(kAssumedLifetime));
    }
    if ((response.result & allocation_result::kUnknownTmgi) != 0) {
      return remove(lease.tmgi, "no longer knows the TMGI");
    }
  }
  step_after(lease, std::max(kRetryInterval, (lease.expires - scheduler_.now()) / 4));
}

// Whatever the answer says, deallocation is the next thing to try.
void Leases::deactivated(Lease& lease, const Outcome& outcome, Time /*asked*/) {
  if (!was_answered(outcome.status())) return step_after(lease, kRetryInterval);
  lease.record.clear_flow();
  step(lease);
}

void Leases::deallocated(Lease& lease, const Outcome& outcome, Time asked) {
  if (!was_answered(outcome.status())) return step_after(lease, kRetryInterval);
  std::uint32_t result = outcome.ok() ? kSuccess : 0;
  if (outcome.ok() && !outcome->deallocations.empty()) result = outcome->deallocations[0].result;
  if ((result & (kSuccess | deallocation_result::kUnknownTmgi)) != 0) return remove(lease.tmgi, {});
  spdlog::warn("BM-SC {} would not deallocate TMGI {}: {}", name_, lease.tmgi.to_string(),
               outcome.ok() ? describe_deallocation_result(result) : message_of(outcome.status()));
  if (asked < lease.expires) return step_after(lease, 10 * kRetryInterval);
  // It has lapsed by our reckoning, and the refusal may mean that it is someone else's now.
  in_doubt_ = true;
  store_state();
  remove(lease.tmgi, {});
}

}  // namespace tocsin::control::mb2c
