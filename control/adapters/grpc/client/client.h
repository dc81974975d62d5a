// A client of the API, for the command line, the lab and tests. Any thread may use it.
#pragma once

#include <absl/status/statusor.h>

#include <chrono>
#include <functional>
#include <optional>

#include "control/base/methods.h"

namespace grpc {
class Channel;
}

namespace tocsin::api {

struct ClientOptions {
  std::string address;  // "unix:PATH" or "HOST:PORT"
  std::chrono::seconds timeout{60};
  std::string token;
  std::string acting_for;  // a user, for a front end
  // Any address but a Unix socket has TLS, unless this is set.
  bool insecure = false;
  // PEM. Without a CA, the system's are trusted.
  std::string ca;
  std::string certificate;
  std::string key;
  std::string server_name;  // that the server's certificate must have; by default the address's
};

// The messages of a streaming call.
class Stream {
 public:
  virtual ~Stream() = default;

  // Waits for the next message. At the stream's end it returns the status, which is never OK.
  virtual absl::Status read(Message& message) = 0;
  // Ends the stream. Any thread may call it.
  virtual void cancel() = 0;
};

class Client {
 public:
  explicit Client(ClientOptions options);

  // Makes the RPC that takes this request, and waits for its response.
  absl::Status call(const Message& request, Message& response) const;
  // Makes the RPC, and discards its response.
  absl::Status call(const Message& request) const;
  // Makes the RPC, and returns its response.
  template <typename Response>
  absl::StatusOr<Response> ask(const Message& request) const {
    Response response;
    if (absl::Status status = call(request, response); !status.ok()) return status;
    return response;
  }
  // Makes the RPC without waiting. `done` runs on one of gRPC's threads.
  void call_async(const Message& request,
                  std::function<void(const absl::Status&, const Message& response)> done,
                  std::optional<std::chrono::nanoseconds> timeout = {}) const;

  // Starts the streaming RPC that takes this request.
  std::unique_ptr<Stream> open(const Message& request) const;

 private:
  ClientOptions options_;
  std::shared_ptr<grpc::Channel> channel_;
};

}  // namespace tocsin::api
