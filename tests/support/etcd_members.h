// Three members of etcd, which a test can kill, pause and start again.
#pragma once

#include <array>
#include <memory>

#include "tests/support/network_namespace.h"
#include "tests/support/process.h"
#include "tests/support/scratch_folder.h"

namespace tocsin::test {

class EtcdMembers {
 public:
  static constexpr std::size_t kCount = 3;

  struct Place {
    std::string address;
    const NetworkNamespace* space = nullptr;
  };

  // On addresses of loopback that no other test has.
  static std::array<Place, kCount> on_loopback();

  // With `certificates`, a folder that has ca.pem, etcd.pem and etcd.key, clients need TLS and a
  // certificate.
  explicit EtcdMembers(std::array<Place, kCount> places = on_loopback(),
                       std::vector<std::string> flags = {}, std::string certificates = {});
  ~EtcdMembers();

  std::vector<std::string> endpoints() const;
  void start(std::size_t member);
  void signal(std::size_t member, int number);
  // It waits until there is one.
  std::size_t leader() const;
  // At all members. It throws if the command fails.
  std::string etcdctl(const std::vector<std::string>& arguments) const;

 private:
  Finished try_etcdctl(const std::string& at, const std::vector<std::string>& arguments) const;

  std::array<Place, kCount> places_;
  std::vector<std::string> flags_;
  std::string certificates_;
  ScratchFolder folder_;
  std::array<std::unique_ptr<Process>, kCount> processes_;
};

}  // namespace tocsin::test
