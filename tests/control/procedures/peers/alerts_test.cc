// Emergency alerts between servers (TS 23.280 10.10.1.2.1).
#include "apps/lab/off_network.h"
#include "tests/control/servers.h"

namespace tocsin::test {
namespace {

using PeerAlerts = Servers;

TEST_F(PeerAlerts, Clause_10_10_1_2_1_CrossesToTheHostAndItsOtherPeersAndIsAnsweredTheWayBack) {
  connect();
  create_group("fire-h", {"ann-h", "bob-p", "dan-b"});
  b().update_user("dan-b", "profiles { rights { dispatch: true } }");
  for (const std::string user : {"ann-h", "dan-b"}) home_of(user).affiliate(user, "fire-h");
  network->cut(h(), p());
  advance(1s);
  p().must("RaiseAlert", "user_id: @bob-p group_id: @fire-h");
  p().must("RaiseAlert", "user_id: @bob-p target_user_id: @ann-h");
  network->heal();
  advance(1s);
  EXPECT_EQ(h().events("alert_raised").size(), 2U);
  EXPECT_EQ(recipients_of(b().events("alert_raised").at(0)), "dan-b");
  b().must("AcknowledgeAlert", "user_id: @dan-b alerting_user_id: @bob-p group_id: @fire-h");
  EXPECT_EQ(p().events("alert_acknowledged").at(0).alert_acknowledged().user_id(), uri("dan-b"));

  phone("bob-p");
  p().start_call("bob-p", "group_id: @fire-h");
  EXPECT_EQ(b().call("GetGroupData", "group_id: @fire-h").as<v1::GroupData>().urgency(),
            v1::URGENCY_EMERGENCY);
  EXPECT_EQ(b().call("CancelAlert",
                     "user_id: @dan-b alerting_user_id: @bob-p cancel_group_emergency: true")
                .as<v1::CancelAlertResponse>()
                .group_emergency_refusal(),
            "");
  p().must("CancelAlert", "user_id: @bob-p target_user_id: @ann-h");
  for (World* server : {&h(), &p(), &b()})
    EXPECT_EQ(server->core().alerts.all().size() + server->core().emergencies.all().size(), 0U);
}

}  // namespace
}  // namespace tocsin::test
