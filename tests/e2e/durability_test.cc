// The real store: kill -9 under load, a full disk, other formats, backups and provisioning files.
#include <sys/resource.h>

#include <csignal>
#include <random>

#include "tests/e2e/programs.h"
#include "tocsin/v1/provisioning.pb.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::test {
namespace {

// Makes numbered groups, whose creation also adds three members and affiliates each for three
// services, and deletes every other one again.
class Writer {
 public:
  static constexpr std::uint32_t kMembers = 3;

  explicit Writer(int number) : number_(number) {}

  // Until a request fails. That one may or may not have been stored.
  void write(const api::Client& api, std::atomic<int>& acknowledged) {
    for (;; ++acknowledged) {
      const std::string id = fmt::format("sip:{}-{}@example.org", number_, ++made_);
      v1::CreateGroupRequest create;
      create.mutable_group()->set_group_id(id);
      create.mutable_group()->set_automatic_affiliation(true);
      for (std::uint32_t i = 0; i < kMembers; ++i) create.add_members()->set_user_id(member(i));
      if (!api.call(create).ok()) return;
      if (made_ % 2 == 0) {
        kept.insert(id);
        continue;
      }
      v1::DeleteGroupRequest remove;
      remove.set_group_id(id);
      if (!api.call(remove).ok()) return;
      deleted.insert(id);
    }
  }

  std::string member(std::uint32_t index) const {
    return fmt::format("sip:user{}-{}@example.org", number_, index);
  }

  std::set<std::string> kept;
  std::set<std::string> deleted;

 private:
  int number_;
  int made_ = 0;
};

// Checks what survived, and then deletes it, so that the store stays small.
void verify_and_clear(const api::Client& api, std::vector<Writer>& writers) {
  std::set<std::string> present;
  const auto all = ok(api.ask<v1::Provisioning>(v1::ExportRequest()));
  for (const v1::Group& group : all.group()) {
    ASSERT_EQ(group.members_size(), Writer::kMembers) << group.group_id();
    present.insert(group.group_id());
  }
  ASSERT_EQ(ok(api.ask<v1::ServerStatus>(v1::GetStatusRequest())).affiliation_count(),
            present.size() * Writer::kMembers * 3);
  for (Writer& writer : writers) {
    for (const std::string& id : std::exchange(writer.kept, {}))
      ASSERT_TRUE(present.contains(id)) << id << " was acknowledged";
    for (const std::string& id : writer.deleted)
      ASSERT_FALSE(present.contains(id)) << id << " was deleted";
  }
  for (const std::string& id : present) {
    v1::DeleteGroupRequest remove;
    remove.set_group_id(id);
    ok(api.call(remove));
    writers.front().deleted.insert(id);
  }
}

TEST(Store, KeepsEveryAcknowledgedChangeWholeThroughAHundredKills) {
  const Running server({.driver = "socket"});
  std::vector<Writer> writers{Writer(0), Writer(1), Writer(2), Writer(3)};
  for (const Writer& writer : writers) {
    for (std::uint32_t i = 0; i < Writer::kMembers; ++i)
      server.must("tocsin user add " + writer.member(i));
  }
  std::mt19937 random(1);
  for (int kill = 0; kill < 100 && !HasFatalFailure(); ++kill) {
    std::atomic<int> acknowledged = 0;
    {
      const api::Client api({.address = server.site->api_address()});
      std::vector<std::jthread> threads;
      threads.reserve(writers.size());
      for (Writer& writer : writers) threads.emplace_back([&] { writer.write(api, acknowledged); });
      // Some way into the load, and then some way into a commit.
      const lab::Clock::time_point deadline = lab::Clock::now() + Process::kPatience;
      for (const int enough = 1 + static_cast<int>(random() % 20);
           acknowledged < enough && lab::Clock::now() < deadline;)
        std::this_thread::yield();
      for (const auto until = lab::Clock::now() + std::chrono::microseconds(random() % 3000);
           lab::Clock::now() < until;)
        continue;
      server.site->stop_server(SIGKILL);
    }
    ASSERT_GT(acknowledged, 0);
    ok(server.site->start_server());
    verify_and_clear(server.site->api(), writers);
  }
}

TEST(Store, RefusesWritesWhileItsDiskIsFullAndTheCallGoesOn) {
  const Running server;
  const auto field = server.gather({"ann", "bob"});
  ok(field->start_call((*field)[0]));
  ASSERT_TRUE(ok(field->request_floor((*field)[0])));
  field->start_talking((*field)[0]);
  const auto limit_files = [&](rlim_t bytes) {
    const rlimit limit{bytes, RLIM_INFINITY};
    ASSERT_EQ(prlimit(server.site->server_id(), RLIMIT_FSIZE, &limit, nullptr), 0);
  };
  limit_files(0);
  EXPECT_THAT(server.refused("tocsin user add sip:cat@example.org"),
              HasSubstr("until the store takes writes again"));
  EXPECT_THAT(server.refused("tocsin user add sip:dan@example.org"),
              HasSubstr("nothing was changed, because the store takes no writes"));
  EXPECT_THAT(server.must("tocsin status"), HasSubstr("store_failure"));
  const std::size_t so_far = (*field)[1].received().size();
  ok(field->run_until("more speech", [&] { return (*field)[1].received().size() > so_far + 25; }));
  limit_files(RLIM_INFINITY);
  ok(field->run_until("the store", [&] {
    return server.shell("tocsin user add sip:dan@example.org").status == 0;
  }));
  ok(field->stop_talking());
  EXPECT_EQ(ok(field->count())[1].lost, 0U);
}

TEST(Store, OfANewerFormatOrOfAnotherProgramIsRefusedUntouched) {
  const Running server;
  server.site->stop_server(SIGTERM);
  for (const auto& [pragma, cause] : {std::pair{"user_version = 2", "its format is 2"},
                                      {"application_id = 7", "not Tocsin's database"}}) {
    server.must(fmt::format(
        R"(python3 -c 'import sqlite3; sqlite3.connect("state/tocsin.db").execute("PRAGMA {}").connection.close()'
                               sha256sum state/* > sums)",
        pragma));
    EXPECT_THAT(server.refused("tocsind --config tocsind.toml --state state --api $TOCSIN_API"),
                HasSubstr(cause));
    server.must("sha256sum --check sums");
  }
}

TEST(Backup, OfARunningServerRestoresAllButItsKeys) {
  const Running server;
  const auto field = server.gather({"ann", "bob"});
  server.write("key", std::string(56, '7'));
  server.write("cat.sdp", "v=0\nc=IN IP4 127.0.0.1\nm=audio 9 RTP/AVP 8\n");
  server.must(R"(
    tocsin session create sip:ann@example.org --sdp cat.sdp --key-file key
    tocsin bearer key --group sip:fire@example.org --key-file key
    (echo user_id; seq -f 'sip:%g@a-rather-long-name-for-a-host.example.org' 20000) > roster.csv
    tocsin user import roster.csv > /dev/null
    tocsin backup copy.db; tocsin export > before.toml
    tocsin user add sip:late@example.org)");
  EXPECT_EQ(server.must("stat -c %a copy.db; test $(stat -c %s copy.db) -gt 2000000; ! grep -q "
                        "wwwwwwwwwwww copy.db"),
            "600\n");
  server.site->stop_server(SIGKILL);
  EXPECT_THAT(server.refused("tocsind --state state --restore copy.db"),
              HasSubstr("has a state already"));
  EXPECT_THAT(server.refused("tocsind --state new --restore state/tocsin.db"),
              HasSubstr("did not make it"));
  EXPECT_THAT(
      server.refused("head -c 1000000 copy.db > cut.db; tocsind --state new --restore cut.db"),
      HasSubstr("the backup cut.db"));
  server.must("rm -r state; tocsind --state state --restore copy.db");
  ok(server.site->start_server());
  server.must("tocsin export | cmp - before.toml");
  EXPECT_THAT(server.must("tocsin status"),
              testing::AllOf(HasSubstr("session_count: 2\n"), HasSubstr("affiliation_count: 2\n")));
  EXPECT_THAT(server.refused("tocsin bearer key --group sip:fire@example.org --key-file key"),
              HasSubstr("give a new key"));
}

TEST(Apply, TakesTheExampleAndItsOwnExportAndNamesTheLineOfAMistake) {
  const Running server;
  const std::string example = TOCSIN_SOURCE_DIR "/configs/provisioning.toml";
  EXPECT_THAT(server.must("tocsin apply --dry-run " + example + "; tocsin user list"),
              testing::EndsWith("nothing was applied)\nUSER  NAME  ORGANIZATION  DISABLED\n"));
  server.must("tocsin apply " + example);
  EXPECT_THAT(server.must("tocsin export | tocsin apply -"), HasSubstr("0 created, 0 updated"));
  server.write("bad.toml",
               "[[user]]\nuser_id = \"sip:new@x\"\n\n[[group]]\ngroup_id = \"sip:g@x\"\nmembers = "
               "[\n  \"sip:new@x\",\n  \"sip:typo@x\",\n]\n");
  EXPECT_THAT(server.refused("tocsin apply bad.toml"),
              HasSubstr("bad.toml, line 8: group.1.members.2: there is no user sip:typo@x"));
  server.write("bad.csv", "Roster\nUser;Groups\nsip:new@x;\nsip:other@x;sip:typo@x\n");
  EXPECT_THAT(server.refused("tocsin user import bad.csv"),
              HasSubstr("bad.csv: line 4: there is no group sip:typo@x"));
  server.refused("tocsin user show sip:new@x");
}

}  // namespace
}  // namespace tocsin::test
