// What a server needs of its cluster: who the others are, and whose each identity is.
#pragma once

#include "control/base/errors.h"
#include "control/runtime/scheduler.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::control {

// Its callbacks run on the control plane's thread, after it has brought Ownership and Links up to
// date.
class Directory {
 public:
  using Done = std::function<void(const absl::Status&)>;

  virtual ~Directory() = default;

  // Finds the server of each identity that has one.
  virtual void look_up(std::vector<std::string> uris, Done done) = 0;
  // Like `look_up`, and makes this server the owner of each identity that has none.
  virtual void claim(std::vector<std::string> uris, Done done) = 0;
  // Removes this server's claims to these identities.
  virtual void release(std::vector<std::string> uris, Done done) = 0;

  virtual std::vector<v1::Node> nodes() const = 0;
};

}  // namespace tocsin::control
