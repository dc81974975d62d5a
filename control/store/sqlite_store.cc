#include "control/store/sqlite_store.h"

#include <condition_variable>
#include <thread>
#include <utility>

#include "control/store/sqlite_backup.h"
#include "control/store/sqlite_files.h"

namespace tocsin::control {
namespace {

using sqlite::File;

class SqliteStore final : public Store {
 public:
  SqliteStore(std::filesystem::path folder, File lock, sqlite::Database database,
              Scheduler& scheduler)
      : folder_(std::move(folder)),
        lock_(std::move(lock)),
        database_(std::move(database)),
        scheduler_(scheduler),
        writer_([this](const std::stop_token& stop) { write_until(stop); }) {}

  absl::Status scan(const std::string& prefix, const Visitor& visit) override {
    TRY_VALUE(select,
              database_.prepare("SELECT key, value FROM records WHERE key >= ? ORDER BY 1"));
    sqlite::bind(select, 1, prefix);
    int result = SQLITE_ROW;
    while ((result = sqlite3_step(select.get())) == SQLITE_ROW) {
      if (!sqlite::column(select, 0).starts_with(prefix)) return absl::OkStatus();
      TRY(visit(sqlite::column(select, 0), sqlite::column(select, 1)));
    }
    return result == SQLITE_DONE ? absl::OkStatus() : database_.error();
  }

  void commit(const Transaction& transaction, std::function<void(absl::Status)> done) override {
    const std::lock_guard guard(mutex_);
    job_ = {&transaction, std::move(done)};
    wake_.notify_one();
  }

  void snapshot(Rewrite rewrite, SnapshotTaken done) override {
    copier_ = std::jthread(
        [this, rewrite = std::move(rewrite), done = std::move(done)](const std::stop_token& stop) {
          scheduler_.post(
              [done, taken = sqlite::take_snapshot(folder_, rewrite, stop)] { done(taken); });
        });
  }

 private:
  struct Job {
    const Transaction* transaction = nullptr;
    std::function<void(absl::Status)> done;
  };

  void write_until(const std::stop_token& stop) {
    std::unique_lock guard(mutex_);
    while (wake_.wait(guard, stop, [this] { return job_.transaction != nullptr; })) {
      Job job = std::exchange(job_, {});
      guard.unlock();
      const absl::Status status = write(*job.transaction);
      // After some errors SQLite has rolled back already, and this one fails.
      if (!status.ok()) database_.execute("ROLLBACK").IgnoreError();
      scheduler_.post([done = std::move(job.done), status] { done(status); });
      guard.lock();
    }
  }

  absl::Status write(const Transaction& transaction) {
    TRY(database_.execute("BEGIN IMMEDIATE"));
    TRY_VALUE(put, database_.prepare("INSERT OR REPLACE INTO records VALUES (?, ?)"));
    TRY_VALUE(erase, database_.prepare("DELETE FROM records WHERE key = ?"));
    for (const auto& [key, value] : transaction) {
      const sqlite::Statement& statement = value ? put : erase;
      sqlite::bind(statement, 1, key);
      if (value) sqlite::bind(statement, 2, *value);
      if (sqlite3_step(statement.get()) != SQLITE_DONE) return database_.error();
      sqlite3_reset(statement.get());
    }
    return database_.execute("COMMIT");
  }

  std::filesystem::path folder_;
  File lock_;
  sqlite::Database database_;
  Scheduler& scheduler_;
  std::mutex mutex_;
  std::condition_variable_any wake_;
  Job job_;
  std::jthread writer_;
  std::jthread copier_;
};

absl::StatusOr<std::unique_ptr<Store>> open_in(const std::filesystem::path& folder,
                                               Scheduler& scheduler) {
  TRY_VALUE(lock, sqlite::lock_folder(folder));
  const std::filesystem::path path = folder / sqlite::kDatabaseName;
  TRY(sqlite::open_private(path));
  TRY_VALUE(database, sqlite::Database::open(path, SQLITE_OPEN_READWRITE));
  TRY_VALUE(exists, sqlite::check_schema(database));
  TRY(database.execute("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL"));
  if (!exists) TRY(sqlite::create_schema(database));
  return std::make_unique<SqliteStore>(folder, std::move(lock), std::move(database), scheduler);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Store>> open_sqlite_store(const std::filesystem::path& folder,
                                                         Scheduler& scheduler) {
  auto store = open_in(folder, scheduler);
  TRY(at("the state in " + folder.string(), store.status()));
  return store;
}

}  // namespace tocsin::control
