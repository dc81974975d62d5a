#include "control/adapters/mb2c/supply.h"

#include <algorithm>
#include <set>
#include <utility>

#include "control/adapters/mb2c/bmsc_selection.h"
#include "control/adapters/mb2c/leases.h"
#include "control/adapters/mb2c/results.h"
#include "control/base/errors.h"
#include "control/runtime/journal.h"

namespace tocsin::control::mb2c {
namespace {

constexpr const char* kNodeKey = "mb2c/node";

enum class Phase : std::uint8_t {
  kUnplaced,
  kAllocating,
  kActivating,
  kInProgress,  // the BM-SC will say when it is active
  kActive,      // in this and the later phases, the bearer has come up
  kModifying,
  kUnconfirmed,  // it was active when we last heard from its BM-SC
};

struct Bearer {
  explicit Bearer(Scheduler& scheduler) : timer(scheduler) {}

  std::string name;
  std::optional<BearerRequest> wanted;  // nothing for a stored one, until it is claimed
  Phase phase = Phase::kUnplaced;
  std::uint64_t attempt = 0;  // answers to an earlier one are ignored
  Timer timer;                // the wait before a retry, or the patience for an activation

  std::size_t site = 0;
  std::optional<Tmgi> tmgi;
  FlowId flow{};
  BearerRequest granted;  // or asked for, while the answer is awaited
  ActiveBearer active;

  std::set<std::size_t> failed_sites;  // in this round
  Duration next_retry{};
  std::optional<Time> up_since;
  std::string last_reason;
  Lifeline wanted_still;
};

class Supply final : public BearerSupply, private Link::Listener {
 public:
  Supply(Options options, std::unique_ptr<Link> link, Scheduler& scheduler, Journal& journal)
      : options_(std::move(options)),
        scheduler_(scheduler),
        journal_(journal),
        link_(std::move(link)) {
    for (std::size_t i = 0; i < options_.bmsc.size(); ++i) sites_.emplace_back(*this, i);
  }

  absl::Status check(const BearerRequest& request) const override {
    return check_request(options_, request);
  }
  void want(const std::string& name, const BearerRequest& request) override;
  void release(const std::string& name) override;
  absl::Status restore() override;
  void start(Observer& observer) override;
  std::vector<BmscState> bmscs() const override;

 private:
  // One BM-SC.
  struct Site final : Peer::Listener {
    Site(Supply& owner, std::size_t number)
        : supply(owner),
          index(number),
          name(owner.options_.bmsc[number].name),
          peer(owner.options_, number, *owner.link_, owner.scheduler_, *this),
          leases(owner.options_.bmsc[number], peer, owner.scheduler_, owner.journal_,
                 [this](const Tmgi& tmgi, const std::string& reason) {
                   if (Bearer* bearer = bearer_on(tmgi)) supply.fail(*bearer, reason);
                 }) {}

    void state_changed() override {
      leases.peer_state_changed();
      supply.site_changed(*this);
    }
    void restarted() override {
      leases.peer_restarted();
      supply.site_changed(*this);
    }
    void answered_late(const ActionAnswer& answer) override { leases.answered_late(answer); }

    Bearer* bearer_on(const Tmgi& tmgi) const {
      const auto found = bearers.find(tmgi);
      return found == bearers.end() ? nullptr : found->second;
    }

    Supply& supply;
    std::size_t index;
    std::string name;
    Peer peer;
    Leases leases;
    std::map<Tmgi, Bearer*> bearers;
  };
  using Then = void (Supply::*)(Bearer&, const BearerResponse&);

  void connected(std::size_t bmsc) override { sites_[bmsc].peer.connected(); }
  void disconnected(std::size_t bmsc, const std::string& reason) override {
    sites_[bmsc].peer.disconnected(reason);
  }
  std::uint32_t notified(std::size_t bmsc, const Notification& notification) override;
  void site_changed(const Site& site);

  absl::Status adopt(Site& site, const Tmgi& tmgi, const stored::mb2c::Lease& record);
  Bearer* find(const std::string& name, std::uint64_t attempt);
  std::size_t placed() const;

  void advance(Bearer& bearer);
  void review(Bearer& bearer, const BearerRequest& wanted);
  void place(Bearer& bearer, const BearerRequest& wanted);
  void allocate(Bearer& bearer, std::size_t site);
  void activate(Bearer& bearer, const Tmgi& tmgi);
  void order(Bearer& bearer, BearerOrder::Kind kind, Then then);
  void activated(Bearer& bearer, const BearerResponse& response);
  void modified(Bearer& bearer, const BearerResponse& response);
  void come_up(Bearer& bearer);
  void fail(Bearer& bearer, const std::string& reason);
  void wait_to_retry(Bearer& bearer);
  void unplace(Bearer& bearer);
  void tell_down(Bearer& bearer, const std::string& reason);

  const Options options_;
  Scheduler& scheduler_;
  Journal& journal_;
  std::unique_ptr<Link> link_;
  Observer* observer_ = nullptr;
  std::optional<std::uint32_t> restart_counter_;
  std::deque<Site> sites_;
  std::map<std::string, Bearer> bearers_;
  std::uint64_t last_attempt_ = 0;
};

void Supply::want(const std::string& name, const BearerRequest& request) {
  Bearer& bearer = bearers_.try_emplace(name, scheduler_).first->second;
  if (bearer.wanted == request) return;
  bearer.name = name;
  bearer.wanted = request;
  if (bearer.phase == Phase::kUnplaced) {
    bearer.timer.stop();
    bearer.failed_sites.clear();
  }
  advance(bearer);
}

void Supply::release(const std::string& name) {
  auto entry = bearers_.extract(name);
  if (entry) unplace(entry.mapped());
}

absl::Status Supply::restore() {
  TRY(journal_.load<stored::mb2c::Node>(kNodeKey, [&](const stored::mb2c::Node& node) {
    restart_counter_ = node.restart_counter();
    return absl::OkStatus();
  }));
  for (Site& site : sites_) {
    TRY_VALUE(active, site.leases.restore());
    for (const auto& [tmgi, record] : active) TRY(adopt(site, tmgi, record));
  }
  return absl::OkStatus();
}

absl::Status Supply::adopt(Site& site, const Tmgi& tmgi, const stored::mb2c::Lease& record) {
  const stored::mb2c::Bearer& stored = record.bearer();
  const auto mb2u = Endpoint::parse(stored.mb2u());
  if (!mb2u) return absl::DataLossError("the stored bearer " + stored.name() + " is damaged");
  Bearer& bearer = bearers_.try_emplace(stored.name(), scheduler_).first->second;
  unplace(bearer);  // a BM-SC that was left out of the configuration for a time may have it too
  bearer.name = stored.name();
  bearer.phase = Phase::kUnconfirmed;
  bearer.site = site.index;
  bearer.tmgi = tmgi;
  bearer.flow = static_cast<FlowId>(record.flow());
  bearer.granted.qci = static_cast<std::uint8_t>(stored.qci());
  bearer.granted.bits_per_second = stored.bits_per_second();
  bearer.active = {
      site.name, tmgi, *mb2u, {stored.frequencies().begin(), stored.frequencies().end()}};
  site.bearers[tmgi] = &bearer;
  return absl::OkStatus();
}

void Supply::start(Observer& observer) {
  observer_ = &observer;
  for (auto next = bearers_.begin(); next != bearers_.end();) {
    const auto& [name, bearer] = *next++;
    if (!bearer.wanted) release(name);
  }
  if (!sites_.empty()) {
    // The counter says that we have lost our state, so it changes only with an empty store. The
    // clock then gives a value above that of any store before it.
    if (!restart_counter_) {
      restart_counter_ =
          static_cast<std::uint32_t>(std::chrono::system_clock::to_time_t(scheduler_.wall_clock()));
      stored::mb2c::Node node;
      node.set_restart_counter(*restart_counter_);
      journal_.put(kNodeKey, node);
    }
    link_->start(*this);
    for (Site& site : sites_) {
      site.peer.start(restart_counter_.value_or(0), site.leases.stored_restart_counter());
    }
  }
  for (auto& [name, bearer] : bearers_) advance(bearer);
}

std::vector<BmscState> Supply::bmscs() const {
  std::vector<BmscState> states;
  for (const Site& site : sites_) {
    const auto up = std::ranges::count_if(
        site.bearers, [](const auto& entry) { return entry.second->up_since.has_value(); });
    states.push_back({site.name, site.peer.reachable(), site.peer.restart_counter(),
                      static_cast<std::size_t>(up)});
  }
  return states;
}

std::uint32_t Supply::notified(std::size_t bmsc, const Notification& notification) {
  Site& site = sites_[bmsc];
  site.peer.saw_restart_counter(notification.restart_counter);
  for (const Tmgi& tmgi : notification.expired) site.leases.expired(tmgi);
  for (const BearerEvent& event : notification.events) {
    Bearer* bearer = site.bearer_on(event.tmgi);
    if (bearer == nullptr) continue;
    if ((event.event & (bearer_event::kTerminated | bearer_event::kActivationFailed)) != 0) {
      fail(*bearer, describe_loss(event));
    } else if ((event.event & bearer_event::kActivated) != 0 &&
               bearer->phase == Phase::kInProgress) {
      come_up(*bearer);
    }
  }
  return restart_counter_.value_or(0);
}

void Supply::site_changed(const Site& site) {
  for (auto& [name, bearer] : bearers_) {
    if (bearer.phase == Phase::kUnplaced && site.peer.reachable()) {
      bearer.timer.stop();
      bearer.failed_sites.erase(site.index);
    } else if (bearer.tmgi && bearer.site == site.index && !site.peer.reachable()) {
      if (bearer.phase == Phase::kActivating || bearer.phase == Phase::kInProgress) {
        fail(bearer, site.peer.trouble());
        continue;
      }
      // It may well outlast the silence, and then its listeners need not learn a new TMGI.
      bearer.phase = Phase::kUnconfirmed;
      bearer.attempt = ++last_attempt_;
      tell_down(bearer, fmt::format("BM-SC {} {}", site.name, site.peer.trouble()));
    }
    advance(bearer);
  }
}

Bearer* Supply::find(const std::string& name, std::uint64_t attempt) {
  const auto found = bearers_.find(name);
  return found != bearers_.end() && found->second.attempt == attempt ? &found->second : nullptr;
}

std::size_t Supply::placed() const {
  std::size_t count = 0;
  for (const Site& site : sites_) count += site.bearers.size();
  return count;
}

// Takes the next step towards what is wanted, unless one is under way.
void Supply::advance(Bearer& bearer) {
  if (observer_ == nullptr || !bearer.wanted) return;
  const BearerRequest& wanted = *bearer.wanted;
  if (bearer.phase == Phase::kActive || bearer.phase == Phase::kUnconfirmed) review(bearer, wanted);
  if (bearer.phase == Phase::kUnplaced && !bearer.timer.running()) place(bearer, wanted);
}

void Supply::review(Bearer& bearer, const BearerRequest& wanted) {
  if (bearer.phase == Phase::kActive && bearer.granted == wanted) return;
  const std::vector<std::size_t> choices = candidates(options_, wanted);
  const Peer& peer = sites_[bearer.site].peer;
  if (!check(wanted).ok() || std::ranges::count(choices, bearer.site) == 0 ||
      wanted.qci != bearer.granted.qci ||
      wanted.bits_per_second != bearer.granted.bits_per_second) {
    if (bearer.up_since) tell_down(bearer, "the change needs a new bearer");
    unplace(bearer);
  } else if (peer.reachable()) {
    // MB2-C has no query, so a modification also serves to ask whether a bearer still exists.
    bearer.phase = Phase::kModifying;
    bearer.granted = wanted;
    order(bearer, BearerOrder::Kind::kUpdate, &Supply::modified);
  } else if (peer.state() == Peer::State::kUnreachable &&
             std::ranges::any_of(choices, [&](auto i) { return sites_[i].peer.reachable(); })) {
    unplace(bearer);
  }
}

void Supply::place(Bearer& bearer, const BearerRequest& wanted) {
  if (const absl::Status status = check(wanted); !status.ok()) {
    if (message_of(status) != bearer.last_reason) tell_down(bearer, message_of(status));
    return;
  }
  std::string troubles;
  for (const std::size_t index : candidates(options_, wanted)) {
    const Site& site = sites_[index];
    if (bearer.failed_sites.contains(index)) continue;
    if (site.peer.state() == Peer::State::kNotYetHeard) return;
    if (site.peer.reachable()) return allocate(bearer, index);
    troubles +=
        fmt::format("{}BM-SC {} {}", troubles.empty() ? "" : "; ", site.name, site.peer.trouble());
  }
  if (!bearer.failed_sites.empty()) return wait_to_retry(bearer);
  if (troubles != bearer.last_reason) tell_down(bearer, troubles);
}

void Supply::allocate(Bearer& bearer, std::size_t site) {
  if (placed() >= kMaxBearers) {
    tell_down(bearer, fmt::format("the limit of {} bearers is reached", kMaxBearers));
    return wait_to_retry(bearer);
  }
  bearer.phase = Phase::kAllocating;
  bearer.site = site;
  bearer.attempt = ++last_attempt_;
  sites_[site].leases.allocate(
      [this, name = bearer.name, attempt = bearer.attempt](const absl::StatusOr<Tmgi>& tmgi) {
        Bearer* waiting = find(name, attempt);
        if (waiting == nullptr) return false;
        if (tmgi.ok()) {
          activate(*waiting, *tmgi);
        } else {
          fail(*waiting, message_of(tmgi.status()));
        }
        return true;
      });
}

void Supply::activate(Bearer& bearer, const Tmgi& tmgi) {
  Site& site = sites_[bearer.site];
  bearer.tmgi = tmgi;
  site.bearers[tmgi] = &bearer;
  if (!site.peer.reachable()) return fail(bearer, site.peer.trouble());
  // The request, or the number of bearers, may have changed while the TMGI was on its way.
  bearer.granted = bearer.wanted.value_or(BearerRequest{});
  if (placed() > kMaxBearers || !check(bearer.granted).ok() ||
      std::ranges::count(candidates(options_, bearer.granted), bearer.site) == 0) {
    unplace(bearer);
    return advance(bearer);
  }
  bearer.phase = Phase::kActivating;
  bearer.active = {.bmsc = site.name, .tmgi = tmgi};
  order(bearer, BearerOrder::Kind::kStart, &Supply::activated);
}

void Supply::order(Bearer& bearer, BearerOrder::Kind kind, Then then) {
  const BearerRequest& request = bearer.granted;
  BearerOrder order{.kind = kind,
                    .tmgi = bearer.tmgi,
                    .qos = Qos{request.qci, request.bits_per_second, request.arp_priority},
                    .service_areas = request.service_areas};
  if (kind != BearerOrder::Kind::kStart) order.flow = bearer.flow;
  bearer.attempt = ++last_attempt_;
  sites_[bearer.site].peer.request(
      {.bearers = {order}}, [this, then, name = bearer.name,
                             attempt = bearer.attempt](const absl::StatusOr<ActionAnswer>& answer) {
        Bearer* waiting = find(name, attempt);
        if (waiting == nullptr) return;
        if (!answer.ok()) return fail(*waiting, message_of(answer.status()));
        if (answer->bearers.empty()) return fail(*waiting, "sent no MBMS-Bearer-Response");
        const BearerResponse& response = answer->bearers.front();
        if ((response.result & kSuccess) == 0) {
          return fail(*waiting, "refused the bearer: " + describe_bearer_result(response.result));
        }
        if (response.tmgi && response.tmgi != waiting->tmgi) {
          return fail(*waiting, "answered about another TMGI");
        }
        (this->*then)(*waiting, response);
      });
}

void Supply::activated(Bearer& bearer, const BearerResponse& response) {
  if (!response.flow) return fail(bearer, "sent no MBMS-Flow-Identifier");
  bearer.flow = *response.flow;
  sites_[bearer.site].leases.record_flow(bearer.active.tmgi, bearer.flow);
  const auto mb2u = tunnel_end(options_.bmsc[bearer.site], response);
  if (!mb2u) return fail(bearer, "sent no usable BMSC-Address and BMSC-Port");
  bearer.active.mb2u = *mb2u;
  bearer.active.frequencies = response.frequencies;
  if ((response.result & bearer_result::kInProgress) == 0) return come_up(bearer);
  bearer.phase = Phase::kInProgress;
  bearer.timer.start(kActivationPatience,
                     [this, &bearer] { fail(bearer, "never finished activating the bearer"); });
}

void Supply::modified(Bearer& bearer, const BearerResponse& response) {
  if (!response.frequencies.empty()) bearer.active.frequencies = response.frequencies;
  come_up(bearer);
}

void Supply::come_up(Bearer& bearer) {
  bearer.phase = Phase::kActive;
  bearer.timer.stop();
  bearer.failed_sites.clear();
  bearer.last_reason.clear();
  if (!bearer.up_since) bearer.up_since = scheduler_.now();

  stored::mb2c::Bearer record;
  record.set_name(bearer.name);
  record.set_qci(bearer.granted.qci);
  record.set_bits_per_second(bearer.granted.bits_per_second);
  record.set_mb2u(bearer.active.mb2u.to_string());
  for (const std::uint32_t frequency : bearer.active.frequencies) record.add_frequencies(frequency);
  sites_[bearer.site].leases.record_bearer(bearer.active.tmgi, record);

  scheduler_.post(bearer.wanted_still.guard(
      [this, name = bearer.name, active = bearer.active] { observer_->bearer_up(name, active); }));
  advance(bearer);
}

void Supply::fail(Bearer& bearer, const std::string& reason) {
  tell_down(bearer, fmt::format("BM-SC {} {}", sites_[bearer.site].name, reason));
  const bool had_come_up = bearer.phase >= Phase::kActive;
  unplace(bearer);
  if (had_come_up) return wait_to_retry(bearer);
  bearer.failed_sites.insert(bearer.site);
  advance(bearer);
}

void Supply::wait_to_retry(Bearer& bearer) {
  bearer.failed_sites.clear();
  bearer.timer.start(bearer.next_retry, [this, &bearer] { advance(bearer); });
  bearer.next_retry = std::clamp(2 * bearer.next_retry, kFirstRetry, kLongestRetry);
}

void Supply::unplace(Bearer& bearer) {
  bearer.phase = Phase::kUnplaced;
  bearer.attempt = ++last_attempt_;
  bearer.timer.stop();
  if (const auto tmgi = std::exchange(bearer.tmgi, std::nullopt)) {
    sites_[bearer.site].bearers.erase(*tmgi);
    sites_[bearer.site].leases.retire(*tmgi);
  }
}

void Supply::tell_down(Bearer& bearer, const std::string& reason) {
  // Only a bearer that has lasted is tried again at once, so that a flapping one slows down.
  const auto up_since = std::exchange(bearer.up_since, std::nullopt);
  if (up_since && scheduler_.now() - *up_since >= kLongestRetry) bearer.next_retry = {};
  bearer.last_reason = reason;
  if (observer_ == nullptr) return;
  scheduler_.post(bearer.wanted_still.guard(
      [this, name = bearer.name, reason] { observer_->bearer_down(name, reason); }));
}

}  // namespace

std::unique_ptr<BearerSupply> make_bearer_supply(const Options& options, std::unique_ptr<Link> link,
                                                 Scheduler& scheduler, Journal& journal) {
  return std::make_unique<Supply>(options, std::move(link), scheduler, journal);
}

}  // namespace tocsin::control::mb2c
