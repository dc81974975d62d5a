// When a process answers for a media address that can move, in virtual time.
#include "drivers/failover/address_guard.h"

#include <gtest/gtest.h>

namespace tocsin::test {
namespace {

using namespace std::chrono_literals;

class AddressGuard : public testing::Test, private drivers::MediaAddress {
 protected:
  // While etcd answers, or does not.
  absl::Status run_for(Duration span, bool confirmed) {
    for (const Time end = now + span; now < end; now += drivers::AddressGuard::kStepInterval) {
      if (confirmed) guard.confirm(now - 1ms);
      if (absl::Status status = guard.step(now); !status.ok()) return status;
    }
    return absl::OkStatus();
  }
  bool is_held() const { return now < held_until; }

  Time now = Time() + 1h;
  Time held_until;
  int announcements = 0;
  bool rival = false;
  drivers::AddressGuard guard{*this, 2s};

 private:
  absl::Status hold(std::chrono::seconds lifetime) override {
    held_until = now + lifetime;
    return absl::OkStatus();
  }
  void release() override { held_until = {}; }
  void announce() override { ++announcements; }
  bool contested() override { return std::exchange(rival, false); }
};

TEST_F(AddressGuard, AHolderDefendsTheAddressAndItLapsesBeforeTheLease) {
  rival = true;
  ASSERT_TRUE(run_for(10s, true).ok());
  EXPECT_TRUE(is_held());
  EXPECT_LT(held_until, now + 1750ms);
  EXPECT_EQ(std::exchange(announcements, 0), 14);
  rival = true;
  EXPECT_TRUE(run_for(5ms, true).ok());
  EXPECT_EQ(announcements, 1);
}

TEST_F(AddressGuard, WithoutEtcdItKeepsTheAddressQuietlyUntilAnotherAnnouncesIt) {
  ASSERT_TRUE(run_for(1s, true).ok() && run_for(2s, false).ok());
  announcements = 0;
  ASSERT_TRUE(run_for(1h, false).ok());
  EXPECT_TRUE(is_held());
  EXPECT_EQ(announcements, 0);
  rival = true;
  EXPECT_TRUE(absl::IsAborted(run_for(5ms, false)));
  EXPECT_FALSE(is_held());
}

TEST_F(AddressGuard, AfterAPauseItStaysSilentUntilEtcdHasBeenAskedAgain) {
  ASSERT_TRUE(run_for(1s, true).ok());
  const Time before_the_pause = now;
  now += 1500ms;
  ASSERT_TRUE(run_for(5ms, false).ok());
  guard.confirm(before_the_pause);
  ASSERT_TRUE(run_for(100ms, false).ok());
  EXPECT_FALSE(is_held());
  ASSERT_TRUE(run_for(5ms, true).ok());
  EXPECT_TRUE(is_held());
}

TEST_F(AddressGuard, InAHandOverItKeepsTheAddressUntilTheSuccessorHasIt) {
  ASSERT_TRUE(run_for(1s, true).ok());
  guard.expect_successor();
  ASSERT_TRUE(run_for(500ms, false).ok());
  EXPECT_TRUE(is_held());
  rival = true;
  EXPECT_TRUE(absl::IsAborted(run_for(5ms, false)));
}

}  // namespace
}  // namespace tocsin::test
