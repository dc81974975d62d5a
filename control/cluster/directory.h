// What a server needs of its cluster: who the others are, and whose each identity is.
#pragma once

#include "control/base/errors.h"
#include "control/runtime/scheduler.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::control {

// Its callbacks run on the control plane's thread, and it has told Ownership and Links by then.
class Directory {
 public:
  using Done = std::function<void(const absl::Status&)>;

  virtual ~Directory() = default;

  // Finds the homes of those that have one.
  virtual void look_up(std::vector<std::string> uris, Done done) = 0;
  // The same, and those that have none become this server's.
  virtual void claim(std::vector<std::string> uris, Done done) = 0;
  virtual void release(std::vector<std::string> uris, Done done) = 0;

  virtual std::vector<v1::Node> nodes() const = 0;
};

}  // namespace tocsin::control
