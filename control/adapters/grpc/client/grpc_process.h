// What a process that uses Debian's gRPC 1.51 must set before its first channel or server.
#pragma once

#include <absl/synchronization/mutex.h>
#include <grpc/grpc.h>
#include <pthread.h>

namespace tocsin::api {

inline void prepare_grpc() {
  static const bool kPrepared = [] {
    // At exit Sofia-SIP deletes the thread key 0, which it never made. If that were Abseil's, the
    // next of gRPC's threads to wait would abort the process.
    pthread_key_t decoy{};
    pthread_key_create(&decoy, nullptr);
    // Debian builds Abseil with a deadlock detector, through whose one lock all of gRPC's go.
    absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
    // Never shut down: that runs on a thread of its own, and races with the end of the process.
    grpc_init();
    return true;
  }();
  static_cast<void>(kPrepared);
}

}  // namespace tocsin::api
