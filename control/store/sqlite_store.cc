#include "control/store/sqlite_store.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <condition_variable>
#include <cstring>
#include <thread>
#include <utility>

#include "control/store/sqlite.h"

namespace tocsin::control {
namespace {

constexpr int kApplicationId = 0x546f6373;  // "Tocs"

using File = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

// SQLite would make the file readable by all, and gives its journal the mode of the database.
absl::StatusOr<File> open_private(const std::filesystem::path& path) {
  const int descriptor = ::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
  if (descriptor < 0) return not_now("cannot open {}: {}", path.string(), std::strerror(errno));
  return File(fdopen(descriptor, "r+"), std::fclose);
}

// The kernel frees the lock however the process ends.
absl::StatusOr<File> lock_folder(const std::filesystem::path& folder) {
  std::error_code error;
  if (std::filesystem::create_directories(folder, error)) chmod(folder.c_str(), 0700);
  if (error) return not_now("cannot make the folder: {}", error.message());
  TRY_VALUE(lock, open_private(folder / "lock"));
  if (flock(fileno(lock.get()), LOCK_EX | LOCK_NB) != 0) {
    return not_now("another process is using it");
  }
  return std::move(lock);
}

absl::Status prepare_schema(const sqlite::Database& database) {
  TRY_VALUE(tables, database.number("SELECT count(*) FROM sqlite_schema"));
  TRY_VALUE(application, database.number("PRAGMA application_id"));
  TRY_VALUE(format, database.number("PRAGMA user_version"));
  if (tables != 0 && application != kApplicationId) return not_now("it is not Tocsin's database");
  if (format > kStoreFormat) {
    return not_now("its format is {}, and this release reads up to {}: run the newer release",
                   format, kStoreFormat);
  }
  TRY(database.execute("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL"));
  if (tables != 0) return absl::OkStatus();
  return database.execute(
      fmt::format("BEGIN; CREATE TABLE records (key BLOB PRIMARY KEY, value BLOB) WITHOUT ROWID;"
                  "PRAGMA application_id = {}; PRAGMA user_version = {}; COMMIT",
                  kApplicationId, kStoreFormat));
}

class SqliteStore final : public Store {
 public:
  SqliteStore(File lock, sqlite::Database database, Scheduler& scheduler)
      : lock_(std::move(lock)),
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

  File lock_;
  sqlite::Database database_;
  Scheduler& scheduler_;
  std::mutex mutex_;
  std::condition_variable_any wake_;
  Job job_;
  std::jthread writer_;
};

absl::StatusOr<std::unique_ptr<Store>> open_in(const std::filesystem::path& folder,
                                               Scheduler& scheduler) {
  TRY_VALUE(lock, lock_folder(folder));
  const std::filesystem::path path = folder / kDatabaseName;
  TRY(open_private(path));
  TRY_VALUE(database, sqlite::Database::open(path, SQLITE_OPEN_READWRITE));
  TRY(prepare_schema(database));
  return std::make_unique<SqliteStore>(std::move(lock), std::move(database), scheduler);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Store>> open_sqlite_store(const std::filesystem::path& folder,
                                                         Scheduler& scheduler) {
  auto store = open_in(folder, scheduler);
  TRY(at("the state in " + folder.string(), store.status()));
  return store;
}

}  // namespace tocsin::control
