#include "control/peers/hosted_calls.h"

namespace tocsin::control {

HostedCalls::HostedCalls(const Dependencies& on) : on_(on) {
  on.attendance.is_shared = [this](const Call& call) { return !audience_of(call).empty(); };
  on.roster.opened.connect([this](const Call& call) { refresh(call.id); });
  on.roster.updated.connect([this](const Call& call) {
    refresh(call.id);
    if (!shared_.contains(call.id)) return;
    for (const auto& [link, has_participants] : shared_.at(call.id).trunks)
      put_trunk(call, *link, has_participants);
  });
  on.roster.left.connect([this](const Call& call, const Session& /*session*/) {
    if (shared_.contains(call.id)) watch_emptiness(call, shared_.at(call.id));
  });
  on.roster.closing.connect(std::bind_front(&HostedCalls::close, this));
  on.hosted.audience_changed.connect(std::bind_front(&HostedCalls::refresh_reaching, this));
  on.keys.changed.connect(std::bind_front(&HostedCalls::refresh_reaching, this));
  on.affiliations.changed.connect(
      [this](const UserId& user, const Affiliation& affiliation, bool /*affiliated*/) {
        review_guest(affiliation.group, user);
      });
  on.groups.member_changed.connect([this](const Group& group, const UserId& user, bool /*added*/) {
    review_guest(group.id, user);
  });
  on.links.on(Statement::kAttendance,
              [this](Link& link, const Statement& statement, bool /*stands*/) {
                hear_attendance(link, CallId{statement.attendance().call_id()});
                return absl::OkStatus();
              });
  on.links.refusal.connect([this](Link& link, const Statement& statement, const absl::Status& why) {
    const Call* call = on_.roster.find(CallId{statement.call().call().call_id()});
    if (call != nullptr && call->is_private())
      on_.attendance.end(call->id, message_of(at(link.id(), why)));
  });
  listen_for_requests();
}

void HostedCalls::start() {
  for (const auto& [id, call] : on_.roster.all()) refresh(id);
}

void HostedCalls::set_lender(CallId call, const std::string& tmgi, Link* lender) {
  if (on_.roster.find(call) == nullptr || (lender == nullptr && !shared_.contains(call))) return;
  auto& lenders = shared_.try_emplace(call, on_.runtime.scheduler).first->second.lenders;
  if (lender == nullptr ? lenders.erase(tmgi) != 0 : std::exchange(lenders[tmgi], lender) != lender)
    refresh(call);
}

std::set<Link*> HostedCalls::audience_of(const Call& call) const {
  std::set<Link*> audience;
  if (on_.links.all().empty() || call.is_mirror()) return audience;
  for (const GroupId& source : call.sources)
    audience.merge(on_.hosted.audience_of(on_.groups[source]));
  if (Link* home = call.is_private() ? on_.links.home_of(call.view.callee_id()) : nullptr)
    audience.insert(home);
  return audience;
}

void HostedCalls::refresh(CallId id) {
  const Call& call = on_.roster[id];
  std::set<Link*> audience = audience_of(call);
  if (audience.empty() && !shared_.contains(id)) return;
  Shared& shared = shared_.try_emplace(id, on_.runtime.scheduler).first->second;
  for (const auto& [tmgi, lender] : shared.lenders) audience.insert(lender);

  const std::set<Link*> before = std::exchange(shared.audience, audience);
  Statement statement;
  *statement.mutable_call()->mutable_call() = call.view;
  statement.mutable_call()->set_protected_control(!call.is_private() &&
                                                  on_.keys.of(call.sources[0]) != nullptr);
  Told::Statements statements;
  for (Link* link : audience) {
    if (!call.is_private() && !before.contains(link)) on_.hosted.pin(call.sources[0], *link);
    statements.emplace_back(link, statement);
  }
  shared.told.set(std::move(statements));
  for (Link* link : before) {
    if (audience.contains(link)) continue;
    if (shared.trunks.erase(link) != 0)
      on_.runtime.engine.broadcast(engine::RemoveTrunk{id, link->session()});
    if (!call.is_private()) on_.hosted.unpin(call.sources[0], *link);
  }
  for (Link* link : audience) {
    // After a restart, a peer may have said that it attends before it is found to be a lender.
    if (!before.contains(link) && !call.is_private()) hear_attendance(*link, id);
  }
  watch_emptiness(call, shared);
}

void HostedCalls::refresh_reaching(const GroupId& group) {
  for (const CallId id : on_.roster.reaching(group)) refresh(id);
}

void HostedCalls::close(const Call& call) {
  const auto entry = shared_.extract(call.id);
  if (!entry) return;
  entry.mapped().told.set({});
  for (const auto& [link, has_participants] : entry.mapped().trunks)
    on_.runtime.engine.broadcast(engine::RemoveTrunk{call.id, link->session()});
  for (Link* link : call.is_private() ? std::set<Link*>() : entry.mapped().audience)
    on_.hosted.unpin(call.sources[0], *link);
}

void HostedCalls::hear_attendance(Link& link, CallId id) {
  const auto found = shared_.find(id);
  if (found == shared_.end() || !found->second.audience.contains(&link)) return;
  Shared& shared = found->second;
  const Call& call = on_.roster[id];
  const Statement* heard = link.heard(Statement::kAttendance, raw(id));
  const v1::CallAttendance& attendance =
      (heard == nullptr ? Statement::default_instance() : *heard).attendance();
  const bool is_needed =
      call.is_private() || (call.is_broadcast() && link.owns(call.view.initiator_id()));
  if (is_needed &&
      (attendance.abandoned() || (heard == nullptr && shared.trunks.contains(&link)))) {
    // Not from here, where the caller may be going through the calls.
    return shared.empty.start({}, [this, id, server = link.id()] {
      on_.attendance.end(id, fmt::format("its party at {} has left", server),
                         wire::DisconnectCause::kTooFewParticipants);
    });
  }
  if (attendance.has_participants() || attendance.distributes()) {
    const auto [trunk, is_new] = shared.trunks.try_emplace(&link);
    if (std::exchange(trunk->second, attendance.has_participants()) !=
            attendance.has_participants() ||
        is_new)
      put_trunk(call, link, attendance.has_participants());
  } else if (shared.trunks.erase(&link) != 0) {
    on_.runtime.engine.broadcast(engine::RemoveTrunk{id, link.session()});
  }
  watch_emptiness(call, shared);
}

// The guests are known before the peer is told the floor's state, at which it asks for the floor.
void HostedCalls::put_trunk(const Call& call, Link& link, bool has_participants) {
  engine::PutTrunk command{.call = call.id,
                           .worker = call.worker,
                           .peer = link.session(),
                           .has_participants = has_participants};
  if (vouches(link, call)) {
    command.vouches_for = std::make_shared<const std::vector<std::string>>(
        link.peer().in_cluster ? std::vector<std::string>{"*"} : link.peer().owns);
  }
  auto guests = std::make_shared<std::vector<engine::ParticipantSpec>>();
  const auto add = [&](const UserId& user) {
    if (link.owns(user.str()) && on_.admission.is_called_at_all(call, user))
      guests->push_back({user.str(), on_.admission.rights_of(call, user)});
  };
  for (const GroupId& source : link.peer().partner ? call.sources : std::vector<GroupId>()) {
    for (const auto& [user, count] : on_.affiliations.users_of(source)) add(user);
  }
  if (call.is_private()) add(UserId(call.view.callee_id()));
  command.guests = std::move(guests);
  on_.runtime.engine.broadcast(command);
}

void HostedCalls::review_guest(const GroupId& group, const UserId& user) {
  Link* home = on_.links.home_of(user.str());
  if (home == nullptr || !home->peer().partner) return;
  for (const CallId id : on_.roster.reaching(group)) {
    if (!shared_.contains(id) || !shared_.at(id).trunks.contains(home)) continue;
    const Call& call = on_.roster[id];
    on_.runtime.engine.send(
        call.worker,
        engine::SetGuest{id, home->session(),
                         std::make_shared<const engine::ParticipantSpec>(engine::ParticipantSpec{
                             user.str(), on_.admission.rights_of(call, user)}),
                         on_.admission.is_called_at_all(call, user)});
  }
}

void HostedCalls::watch_emptiness(const Call& call, Shared& shared) {
  const auto is_empty = [&call, &shared] {
    return call.participants.empty() &&
           std::ranges::none_of(shared.trunks, [](const auto& trunk) { return trunk.second; });
  };
  if (shared.empty.running() || !is_empty()) return;
  shared.empty.start(kEmptyTime, [this, is_empty, id = call.id] {
    if (is_empty())
      on_.attendance.end(id, "nobody is left in it", wire::DisconnectCause::kTooFewParticipants);
  });
}

// A partner keeps the members of its own constituent groups to itself.
bool HostedCalls::vouches(const Link& link, const Call& call) const {
  return !link.peer().partner || std::ranges::any_of(call.sources, [&](const GroupId& source) {
    return on_.groups[source].configuration.host_id() == link.id();
  });
}

}  // namespace tocsin::control
