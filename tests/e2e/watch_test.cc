// The event stream over real gRPC.
#include <csignal>

#include "tests/e2e/programs.h"

namespace tocsin::test {
namespace {

// Ann and Bob are affiliated for MCData.
class Watch : public testing::Test {
 protected:
  Watch() {
    server.must(R"(
      for user in ann bob; do tocsin user add sip:$user@example.org; done
      tocsin group create sip:fire@example.org --member sip:ann@example.org --member sip:bob@example.org \
        --set automatic_affiliation=true --set mcdata.max_short_data_bytes=65536)");
  }

  // Gives the stream once its first event has come.
  std::unique_ptr<api::Stream> watch(const std::string& user, const std::string& cursor = {}) {
    v1::WatchRequest request;
    request.set_user_id("sip:" + user + "@example.org");
    request.set_cursor(cursor);
    // A connection of its own, as another client would have.
    std::unique_ptr<api::Stream> stream =
        api::Client({.address = server.site->api_address()}).open(request);
    first_read = stream->read(event);
    return stream;
  }

  void send(const std::string& from, int number, std::size_t size = 1) {
    v1::SendShortDataRequest request;
    request.mutable_message()->set_sender_id("sip:" + from + "@example.org");
    request.mutable_message()->set_group_id("sip:fire@example.org");
    request.mutable_message()->set_message_id(std::to_string(number));
    request.mutable_message()->set_payload(std::string(size, 'x'));
    ok(server.site->api().call(request));
  }

  Running server;
  v1::Event event;
  absl::Status first_read;
};

TEST_F(Watch, GivesAUserItsOwnEventsAndResumesWithoutAGap) {
  auto stream = watch("bob");
  send("bob", 1);
  send("ann", 2);
  ok(stream->read(event));
  EXPECT_EQ(event.short_data().message_id(), "2");
  stream.reset();
  send("ann", 3);
  stream = watch("bob", std::string(event.cursor()));
  ok(stream->read(event));
  EXPECT_EQ(event.short_data().message_id(), "3");
}

TEST_F(Watch, TellsAWatcherToResynchronizeAfterARestart) {
  const auto stream = watch("bob");
  const std::string cursor = event.cursor();
  EXPECT_EQ(server.site->stop_server(SIGTERM), 0);
  EXPECT_FALSE(stream->read(event).ok());
  ok(server.site->start_server());
  watch("bob", cursor);
  EXPECT_EQ(first_read.code(), absl::StatusCode::kOutOfRange);
}

TEST_F(Watch, EndsAStalledReadersStreamHoldsUpNobodyAndLetsItResume) {
  constexpr int kMessages = 450;
  const auto stalled = watch("bob");
  const auto prompt = watch("bob");
  for (int number = 0; number < kMessages; ++number) {
    send("ann", number, 65536);
    ok(prompt->read(event));
  }
  int next = 0;
  std::string cursor;
  absl::Status ended;
  for (; (ended = stalled->read(event)).ok(); cursor = event.cursor()) {
    ASSERT_EQ(event.short_data().message_id(), std::to_string(next++));
    ASSERT_LT(next, kMessages) << "the server kept the whole backlog";
  }
  EXPECT_EQ(ended.code(), absl::StatusCode::kResourceExhausted);
  for (const auto resumed = watch("bob", cursor); next < kMessages; ++next) {
    ok(resumed->read(event));
    ASSERT_EQ(event.short_data().message_id(), std::to_string(next));
  }
}

}  // namespace
}  // namespace tocsin::test
