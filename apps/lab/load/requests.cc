#include "apps/lab/load/requests.h"

namespace tocsin::lab::load {

absl::Status Requests::send(const api::Message& request, Check check) {
  {
    std::unique_lock lock(mutex_);
    answered_.wait(lock, [this] { return in_flight_ < most_in_flight_; });
    if (!failure_.ok()) return failure_;
    ++in_flight_;
  }
  api_.call_async(request, [this, check](const absl::Status& status, const api::Message& response) {
    const absl::Status outcome = status.ok() && check != nullptr ? check(response) : status;
    const std::lock_guard lock(mutex_);
    failure_.Update(outcome);
    // Waking the sender for every answer would cost as much as the requests do.
    if (--in_flight_ <= most_in_flight_ / 2) answered_.notify_one();
  });
  return absl::OkStatus();
}

absl::Status Requests::finish() {
  std::unique_lock lock(mutex_);
  answered_.wait(lock, [this] { return in_flight_ == 0; });
  return failure_;
}

}  // namespace tocsin::lab::load
