// The lab handsets' alerts off the network (TS 23.280 10.10.2.2).
#include "apps/lab/off_network.h"

#include "tests/control/servers.h"

namespace tocsin::test {
namespace {

TEST(OffNetwork, Clause_10_10_2_2_AnAlertIsRepeatedForLateJoinersAnsweredOnceAndCancelled) {
  v1::Group group;
  merge_text("group_id: @fire off_network { prose_layer2_group_id: 7 }", group);
  lab::OffNetworkAlerts ann(uri("ann"), group);
  lab::OffNetworkAlerts bob(uri("bob"), group);
  lab::OffNetworkAlerts cat(uri("cat"), group);
  group.mutable_off_network()->set_prose_layer2_group_id(8);
  lab::OffNetworkAlerts other(uri("eve"), group);
  std::vector<lab::OffNetworkAlerts*> in_range{&ann, &bob, &other};
  const auto exchange = [&](Time now) {
    std::size_t sent = 0;
    for (lab::OffNetworkAlerts* sender : in_range) {
      sender->tick(now);
      for (const Datagram& datagram : sender->take_outgoing()) {
        ++sent;
        for (lab::OffNetworkAlerts* receiver : in_range) receiver->receive(now, datagram);
      }
    }
    return sent;
  };
  ann.raise(Time(0s), "Brigade 7", {});
  EXPECT_EQ(exchange(Time(0s)), 2U);
  EXPECT_EQ(bob.alerts().at(uri("ann")).organization(), "Brigade 7");
  EXPECT_TRUE(other.alerts().empty());
  in_range.push_back(&cat);
  EXPECT_EQ(exchange(Time(10s)), 2U);
  EXPECT_EQ(ann.responders(), (std::set{uri("bob"), uri("cat")}));

  in_range.pop_back();
  ann.cancel();
  exchange(Time(11s));
  EXPECT_TRUE(bob.alerts().empty());
  EXPECT_EQ(ann.responders(), std::set{uri("bob")});
  cat.tick(Time(39s));
  EXPECT_EQ(cat.alerts().size(), 1U);
  cat.tick(Time(41s));
  EXPECT_TRUE(cat.alerts().empty());
}

}  // namespace
}  // namespace tocsin::test
