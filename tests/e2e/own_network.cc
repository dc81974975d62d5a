// Moves each run of this program into a network namespace of its own, so that tests can run side by
// side and never meet at a port. An ordinary user's tests stay on the machine's loopback.
#include <gtest/gtest.h>

#include <optional>

#include "tests/support/network_namespace.h"

namespace tocsin::test {
namespace {

class OwnNetwork final : public testing::Environment {
 public:
  // This comes before any other thread has started, so all of them will be inside.
  void SetUp() override {
    if (NetworkNamespace::allowed()) visit_.emplace(NetworkNamespace());
  }

 private:
  std::optional<NetworkNamespace::Visit> visit_;
};

[[maybe_unused]] const auto* const kOwnNetwork = testing::AddGlobalTestEnvironment(new OwnNetwork);

}  // namespace
}  // namespace tocsin::test
