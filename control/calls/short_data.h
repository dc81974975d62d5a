// MCData's short data service for groups (TS 23.282 7.4.2.5), carried by the event stream.
#pragma once

#include "control/affiliation/affiliations.h"

namespace tocsin::control {

class ShortData {
 public:
  // Of all senders together. A retry that comes after this many other messages is delivered again.
  static constexpr std::size_t kRememberedMessages = 1 << 16;

  ShortData(Runtime& runtime, const Users& users, const Groups& groups,
            const Affiliations& affiliations)
      : runtime_(runtime), users_(users), groups_(groups), affiliations_(affiliations) {}

  absl::StatusOr<v1::SendShortDataResponse> send(const v1::SendShortDataRequest& request);

 private:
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
