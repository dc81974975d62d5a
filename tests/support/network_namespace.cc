#include "tests/support/network_namespace.h"

#include <fcntl.h>
#include <sched.h>

#include <cstdint>
#include <fstream>
#include <stdexcept>
#include <thread>

#include "tests/support/process.h"

namespace tocsin::test {
namespace {

using drivers::Descriptor;

Descriptor current_namespace() {
  return Descriptor(open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC));
}

// On a thread of its own, since making one also enters it.
Descriptor new_namespace() {
  Descriptor made;
  std::thread([&] {
    if (unshare(CLONE_NEWNET) == 0) made = current_namespace();
  }).join();
  return made;
}

}  // namespace

bool is_real_root() {
  std::uint64_t inside = 0;
  std::uint64_t outside = 0;
  std::uint64_t count = 0;
  std::ifstream("/proc/self/uid_map") >> inside >> outside >> count;
  return geteuid() == 0 && count == UINT32_MAX;
}

NetworkNamespace::Visit::Visit(const NetworkNamespace& space) : home_(current_namespace()) {
  if (setns(space.handle_.get(), CLONE_NEWNET) != 0) {
    throw std::runtime_error("cannot enter a network namespace");
  }
}

NetworkNamespace::Visit::~Visit() { setns(home_.get(), CLONE_NEWNET); }

bool NetworkNamespace::allowed() { return static_cast<bool>(new_namespace()); }

NetworkNamespace::NetworkNamespace() : handle_(new_namespace()) {
  run("ip link set lo up; echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad");
}

std::string NetworkNamespace::path() const {
  return "/proc/" + std::to_string(getpid()) + "/fd/" + std::to_string(handle_.get());
}

std::string NetworkNamespace::run(const std::string& script) const {
  const Visit visit(*this);
  const Finished finished = test::run({"sh", "-ec", "PATH=$PATH:/usr/sbin; " + script});
  if (finished.status != 0) throw std::runtime_error(script + ": " + finished.output);
  return finished.output;
}

}  // namespace tocsin::test
