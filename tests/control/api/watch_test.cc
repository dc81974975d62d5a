// The gate admits a Watch, and ends it when its reader is no longer entitled, on any transport.
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

class GateWatch : public testing::Test {
 protected:
  GateWatch() {
    world.create_group("fire", {"ann", "bob"});
    world.audit.clear();
  }

  void watch_ann(const absl::StatusOr<auth::Caller>& caller) {
    v1::WatchRequest request;
    request.set_user_id(uri("ann"));
    watch = world.gate().watch(
        {caller}, request,
        {[this](const auto& logged) { kinds.push_back(logged->event.kind_case()); },
         [this](const absl::Status& why) { ending.status.Update(why); }});
  }

  World world{{.workers = 1}};
  std::vector<v1::Event::KindCase> kinds;
  Reply ending;
  std::unique_ptr<api::Watch> watch;
};

TEST_F(GateWatch, AUserGetsItsOwnEventsUntilTheWatchIsDestroyed) {
  watch_ann(as_user("ann"));
  world.affiliate("ann", "fire");
  world.affiliate("bob", "fire");
  watch.reset();
  world.must("Deaffiliate", "user_id: @ann group_ids: @fire");
  EXPECT_THAT(kinds, testing::ElementsAre(v1::Event::kWatching, v1::Event::kAffiliationChanged));
  EXPECT_EQ(ending.status, absl::OkStatus());
  EXPECT_THAT(world.audit, testing::IsEmpty());
}

TEST_F(GateWatch, AnotherUserIsRefusedAndAudited) {
  watch_ann(as_user("bob"));
  world.affiliate("ann", "fire");
  EXPECT_REFUSED(ending, kPermissionDenied, "may not make this Watch request");
  EXPECT_THAT(kinds, testing::IsEmpty());
  EXPECT_THAT(world.audit, testing::ElementsAre(HasSubstr("PERMISSION_DENIED")));
}

TEST_F(GateWatch, AnUnknownCallerIsRefusedAndAudited) {
  watch_ann(auth::unauthenticated("no token"));
  EXPECT_REFUSED(ending, kUnauthenticated, "no token");
  EXPECT_THAT(kinds, testing::IsEmpty());
  EXPECT_THAT(world.audit, testing::ElementsAre(HasSubstr("UNAUTHENTICATED")));
}

TEST_F(GateWatch, EndsWhenTheAccessTokenExpires) {
  auth::Caller ann = as_user("ann");
  ann.expires = world.clock.wall_clock() + 60s;
  watch_ann(ann);
  world.advance(59s);
  EXPECT_EQ(ending.status, absl::OkStatus());
  world.advance(2s);
  EXPECT_REFUSED(ending, kUnauthenticated, "the access token has expired");
}

TEST_F(GateWatch, OutlastsALogOffButEndsWhenTheUserIsDisabled) {
  watch_ann(as_user("ann"));
  world.must("LogOff", "user_id: @ann");
  EXPECT_EQ(ending.status, absl::OkStatus());
  ASSERT_TRUE(world.update_user("ann", "disabled: true").status.ok());
  EXPECT_REFUSED(ending, kPermissionDenied, "disabled");
}

}  // namespace
}  // namespace tocsin::test
