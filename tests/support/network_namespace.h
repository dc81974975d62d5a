// A Linux network namespace that lasts as long as the object, so that a test's interfaces and
// traffic never touch the machine's own.
#pragma once

#include <cstdlib>
#include <string>

#include "drivers/descriptor.h"

// Leaves a test that this user may not run. CI must run every test, so there it is a failure.
#define TOCSIN_SKIP_UNLESS(condition, reason)        \
  if (!(condition)) {                                \
    if (::tocsin::test::is_ci()) FAIL() << (reason); \
    GTEST_SKIP() << (reason);                        \
  }                                                  \
  static_assert(true)

#define TOCSIN_NEED_NAMESPACES()                                  \
  TOCSIN_SKIP_UNLESS(::tocsin::test::NetworkNamespace::allowed(), \
                     "making a network namespace needs root, or `unshare -Urn`")

namespace tocsin::test {

inline bool is_ci() {
  const char* value = std::getenv("CI");
  return value != nullptr && std::string_view(value) == "true";
}

// Root of the machine, not only of a user namespace.
bool is_real_root();

// Failures throw std::runtime_error, which GoogleTest reports.
class NetworkNamespace {
 public:
  // While it lasts, the calling thread is inside. Sockets, threads and processes that the thread
  // makes meanwhile stay there.
  class Visit {
   public:
    explicit Visit(const NetworkNamespace& space);
    ~Visit();

   private:
    drivers::Descriptor home_;
  };

  static bool allowed();

  // Loopback is up, and IPv6 addresses are usable at once.
  NetworkNamespace();

  // As `ip link set ... netns` takes it.
  std::string path() const;
  // Runs a shell script inside, which stops at the first command that fails. Returns its output.
  std::string run(const std::string& script) const;

 private:
  drivers::Descriptor handle_;
};

}  // namespace tocsin::test
