// The names of a cluster's keys.
#pragma once

#include <string>

namespace tocsin::etcd {

class Registry {
 public:
  explicit Registry(const std::string& prefix)
      : prefix_(prefix.ends_with('/') ? prefix : prefix + '/') {}

  // What every process follows: all of those below but the last.
  std::string shared() const { return prefix_ + "cluster/"; }
  // Under a process's lease, while it is ready to serve.
  std::string nodes() const { return shared() + "nodes/"; }
  // Under the lease of the process that holds the server.
  std::string active_nodes() const { return shared() + "holders/"; }
  std::string numbers() const { return shared() + "numbers/"; }
  std::string servers() const { return shared() + "servers/"; }
  // The server of each user, group and alias.
  std::string homes() const { return shared() + "homes/"; }
  // No server's ID has a space.
  std::string state_of(const std::string& server) const {
    return prefix_ + "state/" + server + " /";
  }

 private:
  std::string prefix_;
};

}  // namespace tocsin::etcd
