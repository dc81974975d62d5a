// Seeded faults, one after another, under a call and a load of writes. TOCSIN_CAMPAIGN_SECONDS and
// TOCSIN_CAMPAIGN_SEED make a longer or another run.
#include <csignal>
#include <fstream>
#include <random>

#include "tests/e2e/cluster.h"
#include "tocsin/v1/users.pb.h"

namespace tocsin::test {
namespace {

unsigned from_environment(const char* name, unsigned otherwise) {
  const char* value = std::getenv(name);
  return value == nullptr ? otherwise : static_cast<unsigned>(std::stoul(value));
}

// Creates users and deletes them again, each request at any process. No name is used twice.
class Churn {
 public:
  static constexpr std::size_t kPopulation = 200;
  static constexpr Duration kInterval = std::chrono::milliseconds(20);

  Churn(Cluster& cluster, unsigned seed)
      : nodes_{&cluster.north[0], &cluster.north[1], &cluster.south}, random_(seed) {}

  void start() {
    thread_ = std::jthread([this](const std::stop_token& stop) {
      for (; !stop.stop_requested(); std::this_thread::sleep_for(kInterval)) write();
    });
  }

  void stop_and_verify(const api::Client& api) {
    thread_ = {};
    std::set<std::string> present;
    v1::ListUsersRequest request;
    do {
      const auto page = ok(api.ask<v1::ListUsersResponse>(request));
      for (const v1::User& user : page.users())
        EXPECT_TRUE(present.insert(user.user_id()).second)
            << user.user_id() << " is on two servers";
      request.set_page_token(page.next_page_token());
    } while (!request.page_token().empty());
    for (const std::string& id : kept_)
      EXPECT_TRUE(present.contains(id)) << id << " was acknowledged, and is lost";
    for (const std::string& id : present)
      EXPECT_FALSE(deleted_.contains(id)) << id << " was deleted, and is back";
    for (const std::string& id : std::exchange(unknown_, {})) {
      if (present.contains(id)) doomed_.push_back(id);
    }
  }

  std::size_t acknowledged = 0;

 private:
  void write() {
    const api::Client& api = nodes_[random_() % nodes_.size()]->api;
    if (doomed_.empty() && kept_.size() < kPopulation) {
      v1::CreateUserRequest create;
      const std::string id = fmt::format("sip:user{}@example.org", ++made_);
      create.mutable_user()->set_user_id(id);
      const bool done = api.call(create).ok();
      (done ? kept_ : unknown_).push_back(id);
      acknowledged += done ? 1 : 0;
      return;
    }
    std::deque<std::string>& from = doomed_.empty() ? kept_ : doomed_;
    v1::DeleteUserRequest remove;
    remove.set_user_id(from.front());
    from.pop_front();
    if (!api.call(remove).ok()) return unknown_.push_back(remove.user_id());
    deleted_.insert(remove.user_id());
    ++acknowledged;
  }

  std::array<const Node*, 3> nodes_;
  std::mt19937 random_;
  int made_ = 0;
  std::deque<std::string> kept_;
  std::deque<std::string> unknown_;  // of which the last request was not acknowledged
  std::deque<std::string> doomed_;   // those of them that turned out to exist
  std::set<std::string> deleted_;
  std::jthread thread_;
};

struct Fault {
  std::string name;
  std::function<void()> cause;
  std::function<void()> undo;
};

std::vector<Fault> faults_of(Cluster& cluster, std::size_t member) {
  Node& active_node = cluster.active_node();
  Node& standby = cluster.standby();
  EtcdMembers& etcd = cluster.etcd;
  const std::size_t other = (member + 1) % EtcdMembers::kCount;
  const auto heal = [&] { cluster.lan.heal(); };
  const std::string own = fmt::format("192.0.2.{}", active_node.number);
  return {
      {"kill the active node", [&] { active_node.signal(SIGKILL); }, [&] { active_node.start(); }},
      {"pause the active node", [&] { active_node.signal(SIGSTOP); },
       [&] { active_node.signal(SIGCONT); }},
      {"isolate the active node", [&] { cluster.lan.isolate(active_node.number); }, heal},
      {"cut the active node from etcd",
       [&, own] {
         cluster.lan.cut({own}, {"192.0.2.31", "192.0.2.32", "192.0.2.33"});
       },
       heal},
      {"drain the active node", [&] { ok(active_node.api.call(v1::DrainNodeRequest())); }, [] {}},
      {"kill the standby", [&] { standby.signal(SIGKILL); }, [&] { standby.start(); }},
      {"cut the servers' API link", [&, own] { cluster.lan.cut({own}, {"192.0.2.13"}); }, heal},
      {"kill a member of etcd", [&, member] { etcd.signal(member, SIGKILL); },
       [&, member] { etcd.start(member); }},
      {"pause a member of etcd", [&, member] { etcd.signal(member, SIGSTOP); },
       [&, member] { etcd.signal(member, SIGCONT); }},
      {"isolate a member of etcd",
       [&, member] { cluster.lan.isolate(31 + static_cast<int>(member)); }, heal},
      {"kill two members of etcd",
       [&, member, other] {
         for (const std::size_t one : {member, other}) etcd.signal(one, SIGKILL);
       },
       [&, member, other] {
         for (const std::size_t one : {member, other}) etcd.start(one);
       }},
  };
}

// Resident memory in MiB, and descriptors.
std::pair<std::size_t, std::size_t> resources_of(const Node& node) {
  std::size_t size = 0;
  std::size_t resident = 0;
  std::ifstream(fmt::format("/proc/{}/statm", node.id())) >> size >> resident;
  return {resident * sysconf(_SC_PAGESIZE) >> 20,
          std::distance(std::filesystem::directory_iterator(fmt::format("/proc/{}/fd", node.id())),
                        {})};
}

TEST(Campaign, NoAcknowledgedWriteIsLostNothingDeletedReturnsAndNoCallHasTwoArbiters) {
  TOCSIN_NEED_NAMESPACES();
  const unsigned seed = from_environment("TOCSIN_CAMPAIGN_SEED", 1);
  Cluster cluster;
  std::mt19937 random(seed);
  Churn churn(cluster, seed);
  const std::size_t first_descriptors = resources_of(cluster.south).second;
  std::vector<std::size_t> order;
  const lab::Clock::time_point start = lab::Clock::now();
  while (lab::Clock::now() <
             start + std::chrono::seconds(from_environment("TOCSIN_CAMPAIGN_SECONDS", 30)) &&
         !HasFailure()) {
    const std::size_t leader = cluster.etcd.leader();
    const std::vector<Fault> faults =
        faults_of(cluster, random() % 2 == 0 ? leader : random() % EtcdMembers::kCount);
    if (order.empty()) {
      order.resize(faults.size());
      std::iota(order.begin(), order.end(), 0);
      std::ranges::shuffle(order, random);
    }
    const Fault& fault = faults[order.back()];
    order.pop_back();
    SCOPED_TRACE(fault.name);
    const std::uint32_t mark = cluster.mark();
    churn.start();
    ok(cluster.field->run_for(std::chrono::milliseconds(200 + random() % 300)));
    fault.cause();
    const lab::Clock::time_point end =
        lab::Clock::now() + std::chrono::milliseconds(500 + random() % 5000);
    cluster.await("the fault's end", [&] { return lab::Clock::now() > end; });
    fault.undo();
    cluster.await_order();
    cluster.await_order();  // what the fault's end set off has shown by now
    churn.stop_and_verify(cluster.south.api);
    const auto [memory, descriptors] = resources_of(cluster.south);
    fmt::print(
        "{:>5} s  {:<30} gap {:>4} ms  writes {:>6}  South {} MiB {} fds  active {} MiB {} fds\n",
        (lab::Clock::now() - start) / std::chrono::seconds(1), fault.name,
        cluster.gap_since(mark).count(), churn.acknowledged, memory, descriptors,
        resources_of(cluster.active_node()).first, resources_of(cluster.active_node()).second);
    std::fflush(stdout);
    EXPECT_LT(descriptors, first_descriptors + 30);
  }
  EXPECT_GT(churn.acknowledged, 0U);
  EXPECT_EQ(cluster.claimants(), 1U);
  const auto is_repeated = [](const auto& packet) { return packet.second.unicast > 1; };
  EXPECT_EQ(std::ranges::count_if(cluster[Cluster::kBob].received(), is_repeated), 0);
}

}  // namespace
}  // namespace tocsin::test
