// What a worker gives up, and what it keeps, when its driver says that it is far behind.
#include <gtest/gtest.h>

#include "tests/engine/rig.h"
#include "tests/support/discard.h"

namespace tocsin::test {
namespace {

class Overload : public testing::Test {
 protected:
  Overload() {
    submit(worker_queues, engine::PutCall{shared(call)});
    submit(worker_queues, engine::PutSession{shared(voice_session(SessionId{1}, media, floor))});
    submit(worker_queues,
           engine::PutSession{shared(voice_session(SessionId{2}, endpoint("198.51.100.2:4000")))});
    for (const SessionId id : {SessionId{1}, SessionId{2}})
      submit(worker_queues, participant(kCall, id));
    receive(floor, floor_packet({.type = wire::FloorType::kRequest}));
  }

  void receive(const Endpoint& source, Bytes bytes, engine::Load load = engine::Load::kOverloaded) {
    const engine::Packet packet{source, engine::Port::kMedia, bytes};
    worker.step(now += 3s, {&packet, 1}, load);
  }
  std::uint64_t counter(const std::string& name) const {
    return worker_queues.counter_totals().at(name);
  }

  const Endpoint media = endpoint("198.51.100.1:4000");
  const Endpoint floor = endpoint("198.51.100.1:4002");
  engine::CallSpec call = voice_call(kCall);
  Time now{};
  engine::WorkerQueues worker_queues{1};
  Discard output;
  engine::Worker worker{0, test_settings(), worker_queues, output};
};

TEST_F(Overload, ShedsOrdinaryMediaButGrantsAndKeepsTheFloor) {
  for (int i = 0; i < 3; ++i) receive(media, rtp_packet(1));
  EXPECT_EQ(counter("floor_grants"), 1U);
  EXPECT_EQ(counter("dropped_overload"), 3U);
  EXPECT_EQ(counter("unicast_copies"), 0U);
  receive(media, rtp_packet(1), engine::Load::kBearable);
  EXPECT_EQ(counter("unicast_copies"), 1U);
}

TEST_F(Overload, CarriesACallFromWhenItBecomesAnEmergency) {
  receive(media, rtp_packet(1));
  call.floor.urgency = floor::Urgency::kEmergency;
  submit(worker_queues, engine::PutCall{shared(call)});
  for (int i = 0; i < 3; ++i) receive(media, rtp_packet(1));
  EXPECT_EQ(counter("dropped_overload"), 1U);
  EXPECT_EQ(counter("unicast_copies"), 3U);
}

}  // namespace
}  // namespace tocsin::test
