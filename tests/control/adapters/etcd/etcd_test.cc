// The etcd store, the follower and the election, against etcd as it is.
#include <csignal>
#include <future>

#include "control/adapters/etcd/candidate.h"
#include "control/adapters/etcd/etcd_directory.h"
#include "tests/control/adapters/stores.h"

namespace tocsin::test {
namespace {

using namespace std::chrono_literals;

template <typename Condition>
bool comes_true(Condition condition) {
  return persist([&] {
           std::this_thread::yield();
           return condition() ? absl::OkStatus() : absl::UnavailableError("not yet");
         })
      .ok();
}

std::int64_t put_in(etcd::Client& client, const std::string& key, const std::string& value) {
  etcd::TxnRequest request;
  etcd::add_put(*request.mutable_success(), key, value);
  return persist([&] { return client.run(request); }).value().header().revision();
}

TEST(EtcdStore, ADeposedWriterCannotWrite) {
  EtcdState state;
  control::EventLoop loop;
  const auto old = state.open(loop);
  ASSERT_TRUE(commit(*old, loop, {{"call", "1"}}).ok());
  const auto successor = state.open(loop);
  ASSERT_TRUE(commit(*successor, loop, {{"call", std::nullopt}}).ok());
  EXPECT_TRUE(absl::IsAborted(commit(*old, loop, {{"call", "2"}})));
  EXPECT_EQ(state.deposals, 1);
  EXPECT_EQ(records_of(*state.open(loop)), Records());
}

TEST(EtcdStore, GoesOnThroughTheLossOfItsLeaderAndOfTheMemberThatItUses) {
  EtcdState state;
  control::EventLoop loop;
  const auto store = state.open(loop);
  Records expected;
  for (const bool leader : {true, false}) {
    const std::size_t member = leader ? state.members.leader() : 0;
    state.members.signal(member, leader ? SIGKILL : SIGSTOP);
    const auto [entry, is_new] = expected.emplace(std::to_string(expected.size()), "x");
    ASSERT_TRUE(persist([&, key = entry->first] {
                  return commit(*store, loop, {{key, "x"}});
                }).ok());
    leader ? state.members.start(member) : state.members.signal(member, SIGCONT);
  }
  EXPECT_EQ(records_of(*state.open(loop)), expected);
}

// The paused members hold the requests in their sockets, and act on them when they wake.
TEST(EtcdStore, AWriteOfUnknownOutcomeNeverLandsAfterALaterOne) {
  EtcdState state;
  control::EventLoop loop;
  const auto store = state.open(loop);
  ASSERT_TRUE(commit(*store, loop, {{"key", "first"}}).ok());
  state.members.signal(0, SIGSTOP);
  ASSERT_TRUE(persist([&] { return commit(*store, loop, {{"key", "second"}}); }).ok());
  ASSERT_TRUE(persist([&] { return commit(*store, loop, {{"key", std::nullopt}}); }).ok());
  state.members.signal(0, SIGCONT);
  etcd::Client woken({{state.members.endpoints()[0]}});
  put_in(woken, "/awake", "");
  EXPECT_EQ(etcd::StateLayout(EtcdState::kPrefix).read(persist([&] {
                                                         return woken.list(EtcdState::kPrefix);
                                                       }).value()),
            Records());
}

TEST(EtcdStore, ALargeTransactionThatWasCutShortIsWholeOrAbsent) {
  EtcdState state;
  control::EventLoop loop;
  etcd::StateLayout layout(EtcdState::kPrefix);
  const std::string large(3 << 20, 'x');
  const std::vector<etcd::TxnRequest> pieces = layout.pieces_of({{"large", large}, {"small", "y"}});
  ASSERT_GT(pieces.size(), 2U);
  for (const bool committed : {false, true}) {
    for (std::size_t i = 0; i < pieces.size() - (committed ? 0 : 1); ++i)
      put_in(state.client, fmt::format("{}{:08}", layout.staged(), i),
             pieces[i].SerializeAsString());
    if (committed) put_in(state.client, layout.committed(), "");
    const Records expected = committed ? Records{{"large", large}, {"small", "y"}} : Records();
    const auto store = state.open(loop);
    EXPECT_TRUE(records_of(*store) == expected);
    ASSERT_TRUE(commit(*store, loop, {{"other", std::nullopt}}).ok());
    EXPECT_THAT(state.client.list(layout.staged())->entries, testing::IsEmpty());
    EXPECT_TRUE(records_of(*state.open(loop)) == expected);
  }
}

TEST(EtcdStore, NamesAFullQuotaAndWritesAgainWhenThereIsRoom) {
  EtcdState state({"--quota-backend-bytes=4000000"});
  control::EventLoop loop;
  const auto store = state.open(loop);
  absl::Status status;
  for (int i = 0; i < 2000 && status.ok(); ++i)
    status = commit(*store, loop, {{"key", std::string(100'000, 'x')}});
  EXPECT_THAT(status.ToString(), testing::HasSubstr("database space exceeded"));
  state.members.etcdctl(
      {"compact", "--physical", std::to_string(state.client.list("/epoch")->revision)});
  ASSERT_TRUE(persist([&] {
                state.members.etcdctl({"defrag"});
                state.members.etcdctl({"alarm", "disarm"});
                return commit(*store, loop, {{"key", "small"}});
              }).ok());
  EXPECT_EQ(records_of(*state.open(loop)), (Records{{"key", "small"}}));
}

TEST(EtcdFollower, WorksOutWhatItMissedWhenThatIsCompacted) {
  EtcdState state;
  put_in(state.client, "/k/kept", "1");
  const std::int64_t first = put_in(state.client, "/k/deleted", "2");
  etcd::Client tied({{state.members.endpoints()[0]}});
  etcd::Follower follower(tied, "/k/");
  ASSERT_TRUE(follower.await(first, Process::kPatience));
  std::vector<std::string> news;
  follower.listen([&](const std::string& key, const etcd::KeyValue* value) {
    news.push_back(key + (value == nullptr ? " gone" : " " + value->value()));
  });
  news.clear();
  // Its member comes back compacted before the follower can reach it again.
  state.members.signal(0, SIGKILL);
  etcd::TxnRequest removal;
  etcd::add_delete(*removal.mutable_success(), "/k/deleted");
  ASSERT_TRUE(persist([&] { return state.client.run(removal); }).ok());
  put_in(state.client, "/k/new", "3");
  const std::int64_t last = put_in(state.client, "/other", "");
  state.members.etcdctl({"compact", "--physical", std::to_string(last)});
  EXPECT_TRUE(absl::IsOutOfRange(
      state.client.watch("/k/", first + 1, {}, [](const auto&) { ADD_FAILURE(); })));
  state.members.start(0);
  ASSERT_TRUE(comes_true([&] { return follower.find("/k/new").has_value(); }));
  EXPECT_EQ(follower.take().entries.size(), 2U);
  EXPECT_THAT(news, testing::ElementsAre("/k/deleted gone", "/k/new 3"));
}

struct Contender {
  Contender(const EtcdMembers& members, const std::string& media) : client({members.endpoints()}) {
    stored::Server self;
    self.set_server_id("sip:north.example.org");
    self.set_media(media);
    candidate.emplace(client, registry, shared, self, 2s,
                      etcd::Candidate::Callbacks{
                          [this](const auto& tenancy) { epoch = tenancy->epoch.revision; },
                          [](Time) {}, [this](const absl::Status& why) { ended = why.code(); }});
  }

  etcd::Client client;
  etcd::Registry registry{"/tocsin"};
  etcd::Follower shared{client, registry.shared()};
  std::atomic<std::int64_t> epoch = 0;
  std::atomic<absl::StatusCode> ended{};
  std::optional<etcd::Candidate> candidate;
};

TEST(EtcdCandidate, KeepsItsEpochThroughALostLeaseAndPassesALaterOneOnWhenItResigns) {
  const EtcdMembers members;
  Contender first(members, "192.0.2.1:5004");
  ASSERT_TRUE(comes_true([&] { return first.epoch != 0; }));
  const auto lease = [&] {
    return first.shared.find(first.registry.active_nodes() + "sip:north.example.org")
        .value_or(etcd::KeyValue())
        .lease();
  };
  ASSERT_TRUE(comes_true([&] { return lease() != 0; }));
  const std::int64_t lost = lease();
  members.etcdctl({"lease", "revoke", fmt::format("{:x}", lost)});
  ASSERT_TRUE(comes_true([&] { return lease() != lost && lease() != 0; }));
  EXPECT_EQ(first.ended, absl::StatusCode::kOk);

  const Contender misfit(members, "192.0.2.2:5004");
  const Contender second(members, "192.0.2.1:5004");
  EXPECT_TRUE(comes_true([&] { return misfit.ended == absl::StatusCode::kInvalidArgument; }));
  ASSERT_TRUE(comes_true([&] { return first.shared.under(first.registry.nodes()).size() == 2; }));
  EXPECT_EQ(second.epoch, 0);
  first.candidate.reset();
  EXPECT_TRUE(comes_true([&] { return second.epoch > first.epoch; }));
}

TEST(EtcdDirectory, KeepsTheOrderOfRequestsThatItSendsTogether) {
  EtcdState state;
  control::EventLoop loop;
  const etcd::Registry registry("/test");
  put_in(state.client, registry.homes() + "taken", "south");
  etcd::Follower shared(state.client, "/nothing/");
  std::map<std::string, std::string> told;
  etcd::EtcdDirectory directory(
      state.client, registry, shared, "north", loop,
      {{}, [&](const std::string& uri, const std::string* server) { told[uri] = *server; }});
  int answers = 0;
  const auto count = [&](const absl::Status& status) {
    EXPECT_TRUE(status.ok()) << status;
    ++answers;
  };
  for (int i = 0; i < 1000; ++i) directory.claim({std::to_string(i), "again", "taken"}, count);
  directory.release({"0", "1", "taken"}, count);
  directory.claim({"1"}, count);
  directory.look_up({"nobody"}, [&](const absl::Status& /*status*/) { loop.stop(); });
  loop.run();
  EXPECT_EQ(answers, 1002);
  EXPECT_EQ(told.size(), 1002U);
  EXPECT_EQ(told["taken"], "south");
  const etcd::Listing ownership = state.client.list(registry.homes()).value();
  EXPECT_EQ(ownership.entries.size(), 1001U);
  EXPECT_FALSE(ownership.entries.contains(registry.homes() + "0"));
}

}  // namespace
}  // namespace tocsin::test
