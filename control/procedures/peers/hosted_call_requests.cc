// What a peer asks of this server's calls. A server of this system has checked its caller's rights.
// A partner's word counts only for who its own user is.
#include "control/procedures/peers/hosted_calls.h"

namespace tocsin::control {

void HostedCalls::listen_for_requests() {
  on_.links.on(PeerRecord::kStartCall,
               [this](Link& link, const PeerRecord& record, bool /*stands*/) {
                 return start_for(link, record.start_call());
               });
  on_.links.on(PeerRecord::kSetCallUrgency,
               [this](Link& link, const PeerRecord& record, bool /*stands*/) {
                 return set_urgency_for(link, record.set_call_urgency());
               });
  on_.links.on(PeerRecord::kEndCall, [this](Link& link, const PeerRecord& record, bool /*stands*/) {
    if (on_.call_table.find(CallId{record.end_call().call_id()}) == nullptr)
      return absl::OkStatus();
    TRY_VALUE(call, asked_about(link, record.end_call().call_id()));
    const bool is_own =
        call->is_private() || (call->is_broadcast() && link.owns(call->view.initiator_id()));
    if (link.peer().partner && !is_own)
      return denied("a partner may not end call {}", raw(call->id));
    return on_.calls.end(record.end_call());
  });
  on_.links.on(PeerRecord::kRevokeFloor,
               [this](Link& link, const PeerRecord& record, bool /*stands*/) {
                 const v1::RevokeFloorRequest& request = record.revoke_floor();
                 TRY(asked_about(link, request.call_id()));
                 if (link.peer().partner && !link.owns(request.talker_id()))
                   return denied("a partner may take the floor only from its own users");
                 return on_.calls.revoke_floor(request);
               });
}

absl::StatusOr<const Call*> HostedCalls::asked_about(const Link& link, std::uint64_t id) const {
  const Call* call = on_.call_table.find(CallId{id});
  if (call != nullptr && contains(peers_of(*call), &link)) return call;
  return not_found("there is no call {} that concerns {}", id, link.id());
}

absl::Status HostedCalls::start_for(Link& link, const v1::Call& asked) {
  TRY_VALUE(initiator, UserId::parse("initiator_id", asked.initiator_id()));
  TRY_VALUE(group, on_.groups.hosted(asked.group_id()));
  TRY_VALUE(service, service_of(asked.service()));
  if (link.peer().partner && !link.owns(initiator.str()))
    return denied("{} is not a user of {}", initiator, link.id());
  if (!on_.hosted.peers_of(*group).contains(&link))
    return denied("{} has no part in {}", link.id(), group->id);
  if (!group->configuration.regroup_id().empty())
    return not_now("{} is now a part of {}", group->id, group->configuration.regroup_id());
  if (service == v1::SERVICE_MCDATA || !v1::Urgency_IsValid(asked.urgency()) ||
      !v1::CallType_IsValid(asked.type()))
    return invalid("the call's service, type or urgency is not one that a call can have");
  TRY(check_formats("audio_formats", asked.audio_formats()));
  TRY(check_formats("video_formats", asked.video_formats()));

  Call call;
  v1::Call& view = call.view;
  view.set_service(service);
  view.set_group_id(group->id.str());
  view.set_initiator_id(initiator.str());
  view.set_protected_media(asked.protected_media());
  *view.mutable_audio_formats() = asked.audio_formats();
  *view.mutable_video_formats() = asked.video_formats();
  if (asked.urgency() != v1::URGENCY_NORMAL) raise_urgency(view, asked.urgency());
  call.sources = on_.call_table.sources_of(view);
  const bool is_vouched =
      group->is_regroup() && vouches(link, call) && asked.type() != v1::CALL_TYPE_BROADCAST;
  if (is_vouched && !group->configuration.disabled() && offers(group->configuration, service)) {
    view.set_type(v1::CALL_TYPE_PREARRANGED);
  } else {
    TRY(on_.calls.plan_group({initiator}, *group, asked.type(), view));
  }
  return on_.calls.open_or_raise(std::move(view));
}

absl::Status HostedCalls::set_urgency_for(const Link& link,
                                          const v1::SetCallUrgencyRequest& request) {
  TRY_VALUE(call, asked_about(link, request.call_id()));
  if (!v1::Urgency_IsValid(request.urgency())) return invalid("urgency is unknown");
  if (link.peer().partner || !request.user_id().empty()) {
    TRY_VALUE(user, UserId::parse("user_id", request.user_id()));
    const bool takes_part =
        vouches(link, *call) || on_.admission.is_called_at_all(*call, user) ||
        (!call->is_private() && on_.groups.is_member(on_.groups[call->sources[0]], user));
    if (!link.owns(user.str()) || !takes_part)
      return denied("{} has no part in call {} through {}", user, request.call_id(), link.id());
    if (link.peer().partner && request.urgency() < call->view.urgency() &&
        !may_lower_urgency(*call, user.str()))
      return denied("a partner's user may lower only the urgency that it raised");
  }
  on_.calls.change_urgency(*call, request.urgency(), request.user_id());
  return absl::OkStatus();
}

}  // namespace tocsin::control
