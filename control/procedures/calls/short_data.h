// MCData's short data service for groups (TS 23.282 7.4.2.5), carried by the event stream.
#pragma once

#include "control/procedures/affiliation/affiliations.h"

namespace tocsin::control {

class ShortData {
 public:
  // Of all senders together. A retry that comes after this many other messages is delivered again.
  static constexpr std::size_t kRememberedMessages = 1 << 16;

  ShortData(Runtime& runtime, const Users& users, const Groups& groups,
            const Affiliations& affiliations)
      : runtime_(runtime), users_(users), groups_(groups), affiliations_(affiliations) {}

  absl::StatusOr<v1::SendShortDataResponse> send(const v1::SendShortDataRequest& request);

  // The message as it would be delivered.
  absl::StatusOr<v1::ShortData> checked(const v1::SendShortDataRequest& request) const;
  // What a group's host checks too.
  absl::Status check_message(const v1::ShortData& message, const Group& group) const;
  // To this server's clients. Returns whether the message is new.
  bool deliver(const v1::ShortData& message) {
    return deliver(message, {UserId(message.sender_id())}).second;
  }

  // A new one, from a client of this server.
  Signal<const v1::ShortData&> sent;

 private:
  // With the number of recipients.
  std::pair<std::size_t, bool> deliver(const v1::ShortData& message, const ClientId& sender);
  // Whether the message is new.
  bool remember(const v1::ShortData& message);

  Runtime& runtime_;
  const Users& users_;
  const Groups& groups_;
  const Affiliations& affiliations_;
  std::set<std::string> seen_;
  std::deque<std::set<std::string>::iterator> oldest_first_;
};

}  // namespace tocsin::control
