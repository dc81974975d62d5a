// Watching other servers' events through any server of a cluster.
#include "tests/control/cluster/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Cluster, AUserWatchesThroughAnotherServerAndResumesWithoutAGap) {
  EXPECT_THAT(Watch(h(), as_user("ann-h"), "user_id: @bob-p").status,
              is_refusal(absl::StatusCode::kPermissionDenied, "ann-h"));
  std::string cursor;
  {
    const Watch watch(h(), as_user("bob-p"), "user_id: @bob-p");
    advance(25s);
    p().affiliate("bob-p", "fire-h");
    h().affiliate("ann-h", "fire-h");
    ASSERT_EQ(watch.events.size(), 2U);
    EXPECT_TRUE(watch.events[0].has_watching() && watch.events[1].has_affiliation_changed());
    cursor = watch.events[1].cursor();
  }
  p().must("Deaffiliate", "user_id: @bob-p group_ids: @fire-h");
  const Watch resumed(b(), as_user("bob-p"), "user_id: @bob-p cursor: " + literal(cursor));
  EXPECT_EQ(resumed.count(v1::Event::kAffiliationChanged), 1U);
  p().kill();
  advance(1s);
  EXPECT_THAT(resumed.status, is_refusal(absl::StatusCode::kUnavailable, "is down"));
}

TEST_F(Cluster, AFrontEndGetsEveryServersEventsOnOneStreamThroughAPartitionAndIsToldOfARestart) {
  const auth::Caller front_end{auth::Role::kFrontEnd};
  const Watch watch(b(), front_end, "");
  h().affiliate("ann-h", "fire-h");
  ASSERT_EQ(watch.count(v1::Event::kAffiliationChanged), 1U);
  const std::string cursor = watch.events.back().cursor();
  network->cut(b(), p());
  advance(1s);
  p().affiliate("bob-p", "fire-h");
  network->heal();
  advance(2s);
  EXPECT_EQ(watch.count(v1::Event::kAffiliationChanged), 2U);
  EXPECT_EQ(
      Watch(h(), front_end, "cursor: " + literal(cursor)).count(v1::Event::kAffiliationChanged),
      1U);
  EXPECT_TRUE(watch.status.ok()) << watch.status;
  p().kill();
  advance(1s);
  ASSERT_TRUE(p().restart().ok());
  advance(2s);
  EXPECT_THAT(watch.status, is_refusal(absl::StatusCode::kOutOfRange, "restarted"));
}

}  // namespace
}  // namespace tocsin::test
