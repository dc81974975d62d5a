#include "control/api/auth/policy.h"

#include "control/base/methods.h"

namespace tocsin::auth {
namespace {

using namespace control;

bool is(const UserId& user, const std::string& text) {
  return text == user.str() || canonical_uri({}, text) == absl::StatusOr<std::string>(user.str());
}

}  // namespace

template <typename Request, typename Allows>
Policy::Rule& Policy::allow(Allows allows) {
  Rule& rule = rules_[Request::descriptor()];
  rule.user = [allows](const UserId& user, const Message& request) {
    return allows(user, static_cast<const Request&>(request));
  };
  return rule;
}

template <typename Request, typename Allows>
void Policy::allow_peer(Allows allows) {
  rules_[Request::descriptor()].peer = [allows](const UserId& peer, const Message& request) {
    return allows(peer, static_cast<const Request&>(request));
  };
}

template <typename... Requests>
void Policy::allow_own() {
  (allow<Requests>(
       [](const UserId& user, const auto& request) { return is(user, request.user_id()); }),
   ...);
}

template <typename... Requests>
void Policy::allow_session_owner() {
  // One that is gone is anyone's to ask about, so that a release can be retried.
  const auto owns = [this](const UserId& user, const auto& request) {
    return core_.sessions.owner_of(SessionId{request.session_id()}).value_or(user) == user;
  };
  (allow<Requests>(owns), ...);
}

Policy::Policy(const Core& core) : core_(core) {
  add_people();
  add_group_changes();
  add_media();
  add_situation();
  allow_peer<v1::SyncRequest>(
      [](const UserId& peer, const auto& request) { return is(peer, request.server_id()); });
  rules_[v1::SyncRequest::descriptor()].between_servers = true;
  rules_[v1::ForwardRequest::descriptor()].between_servers = true;
  // For front ends, who serve many users at once.
  const auto never = [](const UserId&, const auto&) { return false; };
  allow<v1::BatchAffiliateRequest>(never);
  allow<v1::BatchCreateSessionsRequest>(never);
  allow<v1::GetStatusRequest>(never);
  allow<v1::GetOverviewRequest>(never);
  allow<v1::ExplainRequest>(never);
}

void Policy::add_people() {
  allow_own<v1::GetUserRequest, v1::UpdatePreferencesRequest, v1::PreselectProfileRequest,
            v1::SelectProfileRequest, v1::LogOnRequest, v1::LogOffRequest, v1::ListClientsRequest,
            v1::ListGroupsRequest, v1::AffiliateRequest, v1::DeaffiliateRequest,
            v1::AnswerAffiliationChangeRequest, v1::GetDeviceRequest,
            v1::ListRelayServiceCodesRequest, v1::SubscribeGroupRequest,
            v1::UnsubscribeGroupRequest, v1::WatchRequest, v1::ChangeAffiliationsRequest>();
  rules_[v1::ChangeAffiliationsRequest::descriptor()].privileged = true;

  const auto reads = [this](const UserId& who, const auto& request) {
    return may_read(who, request.group_id());
  };
  const auto lists = [this](const UserId& who, const auto& request) {
    return may_list(who, request.group_id());
  };
  allow<v1::GetGroupRequest>(reads);
  allow<v1::ListMembersRequest>(lists);
  allow<v1::GetGroupDataRequest>(lists);
  allow<v1::ListAffiliationsRequest>([this](const UserId& user, const auto& request) {
    return request.user_id().empty() ? may_list(user, request.group_id())
                                     : is(user, request.user_id());
  });

  // A peer server sees the groups that list it as a reader.
  const auto is_itself = [](const UserId& peer, const auto& request) {
    return request.user_id().empty() && is(peer, request.server_id());
  };
  allow_peer<v1::GetGroupRequest>(reads);
  allow_peer<v1::ListMembersRequest>(lists);
  allow_peer<v1::GetGroupDataRequest>(lists);
  allow_peer<v1::SubscribeGroupRequest>([=](const UserId& peer, const auto& request) {
    return is_itself(peer, request) && lists(peer, request);
  });
  allow_peer<v1::UnsubscribeGroupRequest>(is_itself);
  allow_peer<v1::WatchRequest>(is_itself);
}

void Policy::add_group_changes() {
  const auto administers_it = [this](const UserId& user, const auto& request) {
    return administers(user, request.group_id());
  };
  // A broadcast would reach a subordinate's members, so naming one takes that group's consent.
  const auto may_link = [this](const UserId& user, const v1::Group& group,
                               const v1::Group& before) {
    return std::all_of(group.subordinate_group_ids().begin(), group.subordinate_group_ids().end(),
                       [&](const std::string& id) {
                         return contains(before.subordinate_group_ids(), id) ||
                                administers(user, id);
                       });
  };
  // 10.2.3: what a user forms is a temporary group, which that user then looks after.
  allow<v1::CreateGroupRequest>([=, this](const UserId& user, const auto& request) {
    const v1::Group& group = request.group();
    return core_.clients.has_right(user, &v1::Rights::create_groups) && group.temporary() &&
           may_link(user, group, {}) &&
           std::ranges::any_of(group.administrator_ids(), std::bind_front(is, user));
  }).privileged = true;
  allow<v1::UpdateGroupRequest>([=, this](const UserId& user, const auto& request) {
    if (!administers(user, request.group().group_id())) return false;
    const v1::Group& before = (*core_.groups.known(request.group().group_id()))->configuration;
    return request.group().temporary() == before.temporary() &&
           may_link(user, request.group(), before);
  }).privileged = true;
  allow<v1::UpdateMembersRequest>(administers_it).privileged = true;
  allow<v1::DeleteGroupRequest>(administers_it).privileged = true;
  // 10.2.4.1 step 2, 10.2.4.3 step 2.
  allow<v1::RegroupRequest>([this](const UserId& user, const auto& request) {
    return may_regroup(user, request.constituent_group_ids());
  }).privileged = true;
  allow<v1::TearDownRegroupRequest>([this](const UserId& user, const auto& request) {
    const absl::StatusOr<const Group*> group = core_.groups.known(request.group_id());
    return administers(user, request.group_id()) ||
           (group.ok() && is_whole(**group) &&
            may_regroup(user, (*group)->configuration.constituent_group_ids()));
  }).privileged = true;
}

void Policy::add_media() {
  allow_own<v1::CreateSessionRequest, v1::ListSessionsRequest, v1::StartCallRequest,
            v1::JoinCallRequest, v1::LeaveCallRequest, v1::SetCallUrgencyRequest,
            v1::ListAnnouncementsRequest, v1::AcknowledgeAnnouncementRequest,
            v1::ReportListeningRequest, v1::ReportSuspensionRequest>();
  rules_[v1::SetCallUrgencyRequest::descriptor()].privileged = true;
  allow_session_owner<v1::ModifySessionRequest, v1::AnswerSessionRequest, v1::SetSessionKeyRequest,
                      v1::ReleaseSessionRequest, v1::GetSessionRequest>();
  allow<v1::OfferSessionRequest>([this](const UserId& user, const auto& request) {
    return request.session_id() == 0
               ? is(user, request.user_id())
               : core_.sessions.owner_of(SessionId{request.session_id()}) == user;
  });
  allow<v1::SendShortDataRequest>([](const UserId& user, const auto& request) {
    return is(user, request.message().sender_id());
  });

  allow<v1::GetCallRequest>([this](const UserId& user, const auto& request) {
    return is_concerned(user, request.call_id());
  });
  allow<v1::ListCallsRequest>([this](const UserId& user, const auto& request) {
    return request.user_id().empty() ? may_read(user, request.group_id())
                                     : is(user, request.user_id());
  });
  allow<v1::ListParticipantsRequest>([this](const UserId& user, const auto& request) {
    const Call* call = core_.call_table.find(CallId{request.call_id()});
    return call != nullptr && (call->is_private() ? is_concerned(user, request.call_id())
                                                  : may_list(user, call->view.group_id()) ||
                                                        dispatches(user, request.call_id()));
  });
  allow<v1::RevokeFloorRequest>([this](const UserId& user, const auto& request) {
    return dispatches(user, request.call_id());
  }).privileged = true;
  allow<v1::EndCallRequest>([this](const UserId& user, const auto& request) {
    const Call* call = core_.call_table.find(CallId{request.call_id()});
    if (call == nullptr) return true;  // so that it can be retried
    const bool is_own = call->is_private()
                            ? is_concerned(user, request.call_id())
                            : call->is_broadcast() && is(user, call->view.initiator_id());
    return is_own || dispatches(user, request.call_id());
  }).privileged = true;
}

// Where a request names who asks, its procedure checks that user's rights.
void Policy::add_situation() {
  allow_own<v1::ReportLocationRequest, v1::GetLocationReportingRequest,
            v1::ConfigureLocationReportingRequest, v1::RequestLocationsRequest,
            v1::GetLocationsRequest, v1::SubscribeLocationsRequest, v1::UnsubscribeLocationsRequest,
            v1::RaiseAlertRequest, v1::AcknowledgeAlertRequest, v1::CancelAlertRequest,
            v1::ListAlertsRequest, v1::ListAliasesRequest, v1::ActivateAliasesRequest,
            v1::DeactivateAliasesRequest, v1::TakeOverAliasRequest, v1::ListActivationsRequest,
            v1::SubscribeAliasRequest, v1::UnsubscribeAliasRequest, v1::BindAliasRequest,
            v1::UnbindAliasRequest>();
  for (const Descriptor* request :
       {v1::ConfigureLocationReportingRequest::descriptor(),
        v1::RequestLocationsRequest::descriptor(), v1::GetLocationsRequest::descriptor(),
        v1::SubscribeLocationsRequest::descriptor(), v1::CancelAlertRequest::descriptor(),
        v1::TakeOverAliasRequest::descriptor()}) {
    rules_[request].privileged = true;
  }
  const auto reads = [this](const UserId& who, const auto& request) {
    const absl::StatusOr<const Alias*> alias = core_.aliases.known(request.alias_id());
    return alias.ok() && (*alias)->may_read(who);
  };
  const auto is_itself = [](const UserId& peer, const auto& request) {
    return request.user_id().empty() && is(peer, request.server_id());
  };
  allow<v1::GetAliasRequest>(reads);
  allow_peer<v1::GetAliasRequest>(reads);
  allow_peer<v1::SubscribeAliasRequest>([=](const UserId& peer, const auto& request) {
    return is_itself(peer, request) && reads(peer, request);
  });
  allow_peer<v1::UnsubscribeAliasRequest>(is_itself);
}

absl::Status Policy::check(const Caller& caller, const Message& request) const {
  if (caller.role == Role::kAdministrator) return absl::OkStatus();
  const std::string& method = api::method_of(request).name();
  const auto found = rules_.find(request.GetDescriptor());
  if (found == rules_.end()) return denied("only an administrator may call {}", method);
  const Rule& rule = found->second;
  if (rule.between_servers && caller.role != Role::kPeer)
    return denied("only a peer server may call {}", method);
  if (caller.in_cluster)
    return rule.between_servers ? absl::OkStatus()
                                : denied("a cluster's certificate is only for PeerService");
  if (caller.role == Role::kFrontEnd) {
    if (!rule.privileged) return absl::OkStatus();
    return denied("{} takes the rights of a user: name one in the metadata tocsin-user", method);
  }
  if (caller.role == Role::kUser) {
    // Only an alias's own server knows who may read it.
    const bool may_visit = request.GetDescriptor() == v1::GetAliasRequest::descriptor();
    if (const absl::StatusOr<ClientId> own = may_visit ? core_.users.asker(caller.id->str())
                                                       : core_.users.client(caller.id->str(), {});
        !own.ok())
      return denied("{}", message_of(own.status()));
    TRY(check_services(caller, request));
  }
  const auto& allows = caller.role == Role::kUser ? rule.user : rule.peer;
  if (allows && allows(*caller.id, request)) return absl::OkStatus();
  return denied("{} {} may not make this {} request", name_of(caller.role), *caller.id, method);
}

bool Policy::is_routine(const Message& request) const {
  const auto found = rules_.find(request.GetDescriptor());
  return found != rules_.end() && !found->second.privileged;
}

// The service that a request would use must be in the token's scope.
absl::Status Policy::check_services(const Caller& caller, const Message& request) const {
  if (caller.services.empty()) return absl::OkStatus();
  std::optional<int> service;
  if (const auto* create = dynamic_cast<const v1::CreateSessionRequest*>(&request)) {
    if (const absl::StatusOr<Description> offer = parse_sdp(create->sdp_offer()); offer.ok())
      service = service_of(*offer);
  } else if (const auto* offer = dynamic_cast<const v1::OfferSessionRequest*>(&request);
             offer != nullptr && offer->session_id() == 0) {
    service = offer->service();
  } else if (const auto* affiliate = dynamic_cast<const v1::AffiliateRequest*>(&request)) {
    service = affiliate->service();
  } else if (const auto* change = dynamic_cast<const v1::ChangeAffiliationsRequest*>(&request)) {
    service = change->service();
  } else if (const auto* start = dynamic_cast<const v1::StartCallRequest*>(&request)) {
    // Without a service it takes a session's, and that may be any of the user's.
    service = start->service();
    for (const SessionId id : start->service() == v1::SERVICE_UNSPECIFIED
                                  ? core_.session_table.of(*caller.id)
                                  : std::vector<SessionId>()) {
      if (start->session_id() != 0 && start->session_id() != raw(id)) continue;
      service = core_.session_table[id].view().service();
      if (!contains(caller.services, *service)) break;
    }
  } else if (const auto* join = dynamic_cast<const v1::JoinCallRequest*>(&request)) {
    if (const Call* call = core_.call_table.find(CallId{join->call_id()}))
      service = call->view.service();
  } else if (request.GetDescriptor() == v1::SendShortDataRequest::descriptor()) {
    service = v1::SERVICE_MCDATA;
  }
  if (!service) return absl::OkStatus();
  TRY_VALUE(wanted, service_of(*service));
  return contains(caller.services, wanted)
             ? absl::OkStatus()
             : denied("the access token's scope does not cover {}", control::name_of(wanted));
}

bool Policy::may_read(const UserId& user, const std::string& group) const {
  const absl::StatusOr<const Group*> found = core_.groups.known(group);
  return found.ok() && core_.groups.may_read(**found, user);
}

bool Policy::may_list(const UserId& user, const std::string& group) const {
  const absl::StatusOr<const Group*> found = core_.groups.known(group);
  return found.ok() && is_whole(**found) && core_.groups.may_list(**found, user);
}

// A regroup's mirror lacks the parts that this server has not been told of, and its host would
// answer for all.
bool Policy::is_whole(const Group& group) const {
  const auto host = core_.peers.links.all().find(group.configuration.host_id());
  if (host == core_.peers.links.all().end() || !host->second.peer().in_cluster) return true;
  const PeerRecord* told = host->second.heard(PeerRecord::kGroup, group.id);
  return told != nullptr && told->group().constituent_group_ids_size() ==
                                group.configuration.constituent_group_ids_size();
}

bool Policy::administers(const UserId& user, const std::string& group) const {
  const absl::StatusOr<const Group*> found = core_.groups.known(group);
  return found.ok() && contains((*found)->configuration.administrator_ids(), user.str());
}

bool Policy::may_regroup(const UserId& user,
                         const google::protobuf::RepeatedPtrField<std::string>& groups) const {
  return !groups.empty() && core_.clients.has_right(user, &v1::Rights::regroup) &&
         std::all_of(groups.begin(), groups.end(), [&](const std::string& id) {
           const absl::StatusOr<const Group*> group = core_.groups.known(id);
           return group.ok() && (core_.groups.is_member(**group, user) || administers(user, id));
         });
}

bool Policy::is_concerned(const UserId& user, std::uint64_t call) const {
  const Call* found = core_.call_table.find(CallId{call});
  if (found == nullptr) return false;
  if (found->is_private()) return core_.admission.is_called(*found, {user});
  return std::ranges::any_of(found->sources, [&](const GroupId& group) {
    return core_.groups.may_read(core_.groups[group], user);
  });
}

bool Policy::dispatches(const UserId& user, std::uint64_t call) const {
  const Call* found = core_.call_table.find(CallId{call});
  return found != nullptr && !found->is_private() &&
         core_.clients.has_right(user, &v1::Rights::dispatch) &&
         core_.groups.is_member(core_.groups[found->sources[0]], user);
}

}  // namespace tocsin::auth
