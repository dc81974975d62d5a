#include "drivers/ip/ip_host.h"

#include "drivers/ip/host_messages.h"

namespace tocsin::drivers {

IpHost::IpHost(const Interface& interface, WorkerIndex worker, HostNews& news, AddressClaim& claim,
               FrameSink& sink, Counters& counters)
    : interface_(interface),
      worker_(worker),
      news_(news),
      claim_(claim),
      sink_(sink),
      counters_(counters),
      neighbours_(interface, worker, sink, counters),
      path_mtus_(interface.mtu) {}

void IpHost::receive(Time now, const Discovery& discovery) {
  const Neighbour& sender = discovery.sender;
  const bool is_probe =
      discovery.asks_for == Discovery::Target::kAddress && sender.ip.is_unspecified();
  if (interface_.has(sender.ip) || (is_probe && !owns_addresses())) {
    claim_.note_rival(sender);
    claim_.contest();
    if (owns_addresses() && claim_.defends() && now >= next_defence_) {
      next_defence_ = now + kDefenceInterval;
      drivers::announce(interface_, sink_);
    }
    return counters_.add(Counter::kAddressConflicts);
  }
  // With no next hop, no copy can leave from an address that may be another host's.
  if (!owns_addresses()) return;
  learn(now, sender);
  news_.publish(worker_, sender, counters_);
  if (discovery.asks_for == Discovery::Target::kNothing) return;
  if (!answers_.admit(now)) return counters_.add(Counter::kAnswerRate);
  answer_solicitation(interface_, discovery, sink_);
  counters_.add(Counter::kSolicitationsAnswered);
}

void IpHost::receive(Time now, const EchoRequest& request) {
  if (!owns_addresses()) return counters_.add(Counter::kNotForUs);
  if (!echoes_.admit(now)) return counters_.add(Counter::kAnswerRate);
  answer_echo(interface_, request, sink_);
  counters_.add(Counter::kEchoesAnswered);
}

void IpHost::step(Time now, bool link_up) {
  news_.take(worker_, [&](const auto& item) { learn(now, item); });
  if (!owns_addresses()) {
    if (worker_ == 0) claim_.step(now, link_up, interface_, sink_);
    // A solicitation would teach its target our MAC for the addresses.
    return neighbours_.drop_stale_frames(now);
  }
  if (link_up && !present_) {
    announcements_ = 0;
    if (worker_ == 0) announce_at_ = now;
    neighbours_.refresh_all();
  }
  present_ = link_up;
  if (link_up) send_what_is_due(now);
  neighbours_.expire(now);
  path_mtus_.expire(now);
}

void IpHost::announce(Time now) {
  drivers::announce(interface_, sink_);
  report_groups(interface_, now < older_querier_until_ ? MldReport::kVersion1 : MldReport::kJoin,
                sink_);
}

void IpHost::share(Time now, const auto& item) {
  if (!reports_.admit(now)) return counters_.add(Counter::kAnswerRate);
  learn(now, item);
  news_.publish(worker_, item, counters_);
}

void IpHost::receive(Time now, const PacketTooBig& report) { share(now, report); }

void IpHost::receive(Time now, const ListenerQuery& query) { share(now, query); }

void IpHost::learn(Time now, const PacketTooBig& report) {
  if (path_mtus_.learn(now, report)) counters_.add(Counter::kPathMtusLowered);
}

// RFC 3810 6.2 and 8.2.1.
void IpHost::learn(Time now, const ListenerQuery& query) {
  if (worker_ != 0) return;
  if (query.version_1) older_querier_until_ = now + kOlderQuerierTime;
  // The hosts of a segment answer at different times, and the clock's low digits are random enough.
  const Duration longest = std::min<Duration>(query.max_delay, std::chrono::seconds(1));
  answer_query_at_ =
      std::min(answer_query_at_, now + now.time_since_epoch() % (longest + Duration(1)));
}

void IpHost::send_what_is_due(Time now) {
  if (now >= announce_at_) {
    announce(now);
    announce_at_ = now + kFirstRepeat * (1 << announcements_);
    if (++announcements_ == kAnnouncements) announce_at_ = kNever;
  }
  if (now >= answer_query_at_) {
    answer_query_at_ = kNever;
    report_groups(interface_,
                  now < older_querier_until_ ? MldReport::kVersion1 : MldReport::kCurrent, sink_);
    counters_.add(Counter::kMldQueriesAnswered);
  }
}

}  // namespace tocsin::drivers
