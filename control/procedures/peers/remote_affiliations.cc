#include "control/procedures/peers/remote_affiliations.h"

namespace tocsin::control {

template <typename... Parts>
void RemoteAffiliations::hear_again(const Group& group, const Parts&... user) {
  for (const auto& [id, link] : links_.all()) {
    for (const PeerRecord& record : link.all_heard(PeerRecord::kAffiliation, group.id, user...))
      hear(link, record.affiliation(), true).IgnoreError();  // its server will withdraw it
  }
}

RemoteAffiliations::RemoteAffiliations(const Users& users, Groups& groups,
                                       Affiliations& affiliations, Links& links)
    : users_(users), groups_(groups), affiliations_(affiliations), links_(links) {
  affiliations.changed.connect(std::bind_front(&RemoteAffiliations::publish, this));
  affiliations.check_explicit = [this](const Group& group) {
    const Link* host = group.is_mirror() ? links_.find(group.configuration.host_id()) : nullptr;
    return host == nullptr ? absl::OkStatus() : host->check_up();
  };
  links.refusal.connect([this](Link& host, const PeerRecord& record, const absl::Status& why) {
    if (!record.has_affiliation()) return;
    const v1::Affiliation& published = record.affiliation();
    const UserId user(published.user_id());
    if (refusals_.size() >= kMaxRefusals) refusals_.clear();
    const absl::Status& refusal = refusals_[{user, GroupId(published.group_id())}] =
        at(host.id(), why);
    affiliations_.remove_exactly(
        user, {GroupId(published.group_id()), published.service(), published.client_id()},
        message_of(refusal));
  });

  links.on(PeerRecord::kAffiliation, [this](Link& home, const PeerRecord& record, bool stands) {
    return hear(home, record.affiliation(), stands);
  });
  // A change that was undone before the peer heard of it has not made the peer withdraw anything.
  groups.reconfigured.connect([this](const Group& group) { hear_again(group); });
  groups.member_changed.connect(
      [this](const Group& group, const UserId& user, bool /*added*/) { hear_again(group, user); });
}

void RemoteAffiliations::start() {
  for (const auto& [id, group] : groups_.all()) {
    for (const auto users = affiliations_.users_of(id); const auto& [user, count] : users) {
      const Link* home = links_.home_of(user.str());
      if (users_.all().contains(user)) {
        for (const Affiliation& one :
             group.is_mirror() ? affiliations_.of(user) : std::span<const Affiliation>()) {
          if (one.group == id) publish(user, one, true);
        }
      } else if (home == nullptr) {
        affiliations_.remove_if(
            user, [](const Affiliation&) { return "its server is no longer a peer"; });
      }
    }
  }
}

void RemoteAffiliations::confirm(const google::protobuf::Message& request,
                                 google::protobuf::Message& response) const {
  if (refusals_.empty()) return;
  if (const auto* one = dynamic_cast<const v1::AffiliateRequest*>(&request)) {
    confirm(one->user_id(), one->group_ids(), one->service(),
            *static_cast<v1::AffiliationOutcomes&>(response).mutable_outcomes());
  } else if (const auto* batch = dynamic_cast<const v1::BatchAffiliateRequest*>(&request)) {
    for (int i = 0; i < batch->requests_size(); ++i)
      confirm(batch->requests(i),
              *static_cast<v1::BatchAffiliateResponse&>(response).mutable_results(i));
  } else if (const auto* remote = dynamic_cast<const v1::ChangeAffiliationsRequest*>(&request)) {
    for (int i = 0; !remote->negotiated() && i < remote->changes_size(); ++i) {
      confirm(remote->changes(i).user_id(), remote->changes(i).affiliate_group_ids(),
              remote->service(),
              *static_cast<v1::ChangeAffiliationsResponse&>(response)
                   .mutable_results(i)
                   ->mutable_outcomes());
    }
  }
}

void RemoteAffiliations::confirm(const std::string& user,
                                 const google::protobuf::RepeatedPtrField<std::string>& groups,
                                 int service,
                                 google::protobuf::RepeatedPtrField<v1::Outcome>& outcomes) const {
  const absl::StatusOr<UserId> id = users_.known(user);
  for (int i = 0; id.ok() && i < groups.size(); ++i) {
    const absl::StatusOr<const Group*> group = groups_.known(groups[i]);
    if (outcomes[i].code() != 0 || !group.ok()) continue;
    const auto refusal = refusals_.find({*id, (*group)->id});
    const auto is_it = [&](const Affiliation& one) {
      return one.group == (*group)->id && one.service == *service_of(service);
    };
    if (refusal != refusals_.end() && std::ranges::none_of(affiliations_.of(*id), is_it))
      outcomes[i] = outcome_of(refusal->second);
  }
}

void RemoteAffiliations::publish(const UserId& user, const Affiliation& affiliation, bool stands) {
  Link* host = links_.all().empty()
                   ? nullptr
                   : links_.find(groups_[affiliation.group].configuration.host_id());
  if (host == nullptr) return;
  PeerRecord record;
  *record.mutable_affiliation() = describe(user, affiliation);
  stands ? host->publish(std::move(record)) : host->withdraw(key_of(record));
}

// 10.8.3.2.2 steps 5 and 6.
absl::Status RemoteAffiliations::hear(const Link& home, const v1::Affiliation& published,
                                      bool stands) {
  TRY_VALUE(user, UserId::parse("user_id", published.user_id()));
  if (!home.owns(user.str())) return denied("{} is not a user of {}", user, home.id());
  TRY_VALUE(client, ClientId::parse(user, published.client_id()));
  TRY_VALUE(service, service_of(published.service()));
  TRY_VALUE(group, groups_.hosted(published.group_id()));
  if (!stands) {
    affiliations_.remove_exactly(user, {group->id, service, client.name}, {});
    return absl::OkStatus();
  }
  // Its host does not know the members of a constituent that is hosted elsewhere.
  const bool is_vouched =
      std::ranges::any_of(group->configuration.constituent_group_ids(), [&](const std::string& id) {
        return groups_[id].is_mirror() &&
               (!home.peer().partner || groups_[id].configuration.host_id() == home.id());
      });
  absl::Status added = affiliations_.add(client, *group, service, {});
  return is_vouched && absl::IsPermissionDenied(added) ? absl::OkStatus() : added;
}

}  // namespace tocsin::control
