// The names of a cluster's keys.
#pragma once

#include <string>

namespace tocsin::etcd {

class Registry {
 public:
  explicit Registry(const std::string& prefix)
      : prefix_(prefix.ends_with('/') ? prefix : prefix + '/') {}

  // Every process follows the keys under this prefix, which holds all of the next five.
  std::string shared() const { return prefix_ + "cluster/"; }
  // Each process has a key here, under its lease, while it is ready to serve.
  std::string nodes() const { return shared() + "nodes/"; }
  // Each server has a key here, under the lease of its active node.
  std::string active_nodes() const { return shared() + "holders/"; }
  std::string numbers() const { return shared() + "numbers/"; }
  std::string servers() const { return shared() + "servers/"; }
  // Each user, group and alias has a key here that names its server.
  std::string homes() const { return shared() + "homes/"; }
  // A server's records lie under this prefix. No server's ID has a space, so none is a prefix of
  // another.
  std::string state_of(const std::string& server) const {
    return prefix_ + "state/" + server + " /";
  }

 private:
  std::string prefix_;
};

}  // namespace tocsin::etcd
