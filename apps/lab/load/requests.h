// Keeps many requests to the API in flight, so that the server can commit them together.
#pragma once

#include <condition_variable>
#include <mutex>

#include "control/adapters/grpc/client/client.h"

namespace tocsin::lab::load {

class Requests {
 public:
  // For a response that can report a failure inside it.
  using Check = absl::Status (*)(const api::Message& response);

  Requests(const api::Client& api, unsigned most_in_flight)
      : api_(api), most_in_flight_(most_in_flight) {}
  ~Requests() { finish().IgnoreError(); }

  // Waits for room. Once any request has failed, it gives that failure and sends nothing.
  absl::Status send(const api::Message& request, Check check = nullptr);
  // Waits for all the answers.
  absl::Status finish();

 private:
  const api::Client& api_;
  unsigned most_in_flight_;
  std::mutex mutex_;
  std::condition_variable answered_;
  unsigned in_flight_ = 0;
  absl::Status failure_;
};

}  // namespace tocsin::lab::load
