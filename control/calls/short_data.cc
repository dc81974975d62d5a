#include "control/calls/short_data.h"

namespace tocsin::control {

absl::StatusOr<v1::SendShortDataResponse> ShortData::send(const v1::SendShortDataRequest& request) {
  v1::ShortData message = request.message();
  TRY_VALUE(sender, users_.client(message.sender_id(), request.client_id()));
  TRY_VALUE(named, groups_.known(message.group_id()));
  const std::string& regroup = named->configuration.regrouped_into();
  const Group& group = regroup.empty() ? *named : groups_[regroup];
  TRY(affiliations_.check_allowed(sender, group, v1::SERVICE_MCDATA));
  TRY(check_text("message_id", message.message_id(), 64));
  TRY(check_text("content_type", message.content_type()));
  const std::uint32_t limit = group.configuration.mcdata().max_short_data_bytes();
  if (message.payload().size() > limit) {
    return invalid("payload has {} bytes, and {} allows {}", message.payload().size(), group.id,
                   limit);
  }
  if (groups_.role_of(group, sender.user, v1::SERVICE_MCDATA)->receive_only()) {
    return denied("{} may only receive in {}", sender.user, group.id);
  }

  std::vector<GroupId> sources{group.id};
  for (const std::string& id : group.configuration.constituent_group_ids())
    sources.emplace_back(id);
  Recipients recipients = affiliations_.clients_of(sources, v1::SERVICE_MCDATA);
  const auto is_sender = [&](const ClientId& client) {
    return client.user == sender.user && (client.name.empty() || sender.includes(client.name));
  };
  if (std::erase_if(recipients, is_sender) == 0) {
    return not_now("{} is not affiliated to {} for MCData", sender.user, group.id);
  }
  v1::SendShortDataResponse response;
  response.set_recipient_count(static_cast<std::uint32_t>(recipients.size()));
  message.set_sender_id(sender.user.str());
  message.set_group_id(group.id.str());
  message.DiscardUnknownFields();
  if (remember(message) && !recipients.empty()) {
    *runtime_.events.publish(std::move(recipients)).mutable_short_data() = std::move(message);
  }
  return response;
}

bool ShortData::remember(const v1::ShortData& message) {
  if (message.message_id().empty()) return true;
  const auto [entry, is_new] =
      seen_.insert(message.sender_id() + ' ' + message.group_id() + ' ' + message.message_id());
  if (is_new) oldest_first_.push_back(entry);
  if (oldest_first_.size() > kRememberedMessages) {
    seen_.erase(oldest_first_.front());
    oldest_first_.pop_front();
  }
  return is_new;
}

}  // namespace tocsin::control
