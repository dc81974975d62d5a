// Between MB2-C's plain messages and freeDiameter's, for both ends of the interface.
#pragma once

#include <absl/status/statusor.h>

#include "control/adapters/diameter/avps.h"
#include "control/adapters/mb2c/messages.h"

namespace tocsin::control::mb2c {

struct Destination {
  std::string host;
  std::string realm;
};

Message encode(const ActionRequest& request, const Destination& to, std::uint32_t features);
Message encode(const Notification& notification, const Destination& to);

// These three turn a request into its answer, and so take ownership of it.
Message answer_action(Message request, const ActionAnswer& answer, std::uint32_t features);
Message answer_notification(Message request, std::uint32_t restart_counter);
// Answers with the Diameter result nearest to the error, and with its message.
Message refuse(Message request, const absl::Status& error);

absl::StatusOr<ActionRequest> decode_action_request(msg* message);
absl::StatusOr<ActionAnswer> decode_action_answer(msg* message);
absl::StatusOr<Notification> decode_notification(msg* message);

}  // namespace tocsin::control::mb2c
