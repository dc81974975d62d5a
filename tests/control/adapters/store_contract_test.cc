// What every Store must do, on SQLite and on three members of etcd.
#include <fstream>
#include <random>

#include "control/adapters/sqlite/sqlite_backup.h"
#include "control/adapters/sqlite/sqlite_store.h"
#include "tests/control/adapters/stores.h"

namespace tocsin::test {
namespace {

using namespace std::string_literals;

class StoreContract : public testing::TestWithParam<std::string> {
 protected:
  StoreContract() {
    if (GetParam() == "etcd") etcd_.emplace();
    reopen();
  }

  control::Store& reopen() {
    store.reset();
    store = etcd_ ? etcd_->open(loop) : control::open_sqlite_store(folder / "state", loop).value();
    return *store;
  }
  void write(const control::Transaction& transaction) {
    const absl::Status status = persist([&] { return commit(*store, loop, transaction); });
    ASSERT_TRUE(status.ok()) << status;
  }

  ScratchFolder folder;
  control::EventLoop loop;

 private:
  std::optional<EtcdState> etcd_;

 protected:
  std::unique_ptr<control::Store> store;
};

INSTANTIATE_TEST_SUITE_P(Store, StoreContract, testing::Values("sqlite", "etcd"),
                         [](const auto& test) { return test.param; });

TEST_P(StoreContract, GivesBackWhatWasCommittedByPrefixAndInOrder) {
  write({{"a/2", "two"},
         {"a/1", "one"},
         {"a/1 x", ""},
         {"a0", "\0\xff"s},
         {"a/\xc3\xa5", "high"},
         {"b/1", "gone"}});
  write({{"a/2", "again"}, {"b/1", std::nullopt}, {"never", std::nullopt}});
  EXPECT_EQ(records_of(reopen(), "a/"),
            (Records{{"a/1", "one"}, {"a/1 x", ""}, {"a/2", "again"}, {"a/\xc3\xa5", "high"}}));
  EXPECT_EQ(records_of(*store, "a0"), (Records{{"a0", "\0\xff"s}}));
  EXPECT_EQ(records_of(*store, "b/"), Records());
  int visits = 0;
  EXPECT_TRUE(absl::IsDataLoss(reopen().scan(
      "a/", [&](auto, auto) { return absl::DataLossError(std::to_string(++visits)); })));
  EXPECT_EQ(visits, 1);
}

// Far beyond etcd's 128 operations and 1.5 MiB, and beyond one page of a range.
TEST_P(StoreContract, TakesTransactionsAndRecordsOfAnySize) {
  std::mt19937 random(1);
  Records expected;
  for (int round = 0; round < 6; ++round) {
    control::Transaction transaction;
    for (int i = 0; i < (round % 2 == 0 ? 9000 : 5); ++i)
      transaction["small/" + std::to_string(random() % 12000)] =
          random() % 4 == 0 ? std::nullopt : std::optional(std::to_string(random()));
    for (const char* key : {"large/1", "large/2"})
      transaction[key] =
          random() % 4 == 0
              ? std::nullopt
              : std::optional(std::string(random() % (3 << 20), static_cast<char>('a' + round)));
    write(transaction);
    for (const auto& [key, value] : transaction)
      value ? void(expected[key] = *value) : void(expected.erase(key));
    if (round % 2 == 1) {
      ASSERT_TRUE(records_of(reopen()) == expected) << "round " << round;
    }
  }
}

TEST_P(StoreContract, ASnapshotIsRewrittenAndRestoresIntoSqlite) {
  write({{"kept", "1"}, {"secret", "2"}});
  std::shared_ptr<const control::Snapshot> snapshot;
  store->snapshot(
      [](std::string_view key, std::string_view value) {
        return key == "secret" ? std::nullopt : std::optional(std::string(value) + "!");
      },
      [&](const auto& taken) {
        snapshot = taken.value();
        loop.stop();
      });
  loop.run();
  write({{"late", "3"}});
  std::ofstream(folder / "backup") << snapshot->read(0, snapshot->size()).value();
  ASSERT_TRUE(control::sqlite::restore_backup(folder / "backup", folder / "restored").ok());
  EXPECT_EQ(records_of(*control::open_sqlite_store(folder / "restored", loop).value()),
            (Records{{"kept", "1!"}}));
}

}  // namespace
}  // namespace tocsin::test
