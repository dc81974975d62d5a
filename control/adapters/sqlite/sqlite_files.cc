#include "control/adapters/sqlite/sqlite_files.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <cstring>

#include "control/runtime/store.h"

namespace tocsin::control::sqlite {

constexpr int kApplicationId = 0x546f6373;  // "Tocs"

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

absl::StatusOr<bool> check_schema(const Database& database) {
  TRY_VALUE(tables, database.number("SELECT count(*) FROM sqlite_schema"));
  TRY_VALUE(application, database.number("PRAGMA application_id"));
  TRY_VALUE(format, database.number("PRAGMA user_version"));
  if (tables != 0 && application != kApplicationId) return not_now("it is not Tocsin's database");
  if (format > kStoreFormat) {
    return not_now("its format is {}, and this release reads up to {}: run the newer release",
                   format, kStoreFormat);
  }
  return tables != 0;
}

absl::Status create_schema(const Database& database) {
  return database.execute(
      fmt::format("BEGIN; CREATE TABLE records (key BLOB PRIMARY KEY, value BLOB) WITHOUT ROWID;"
                  "PRAGMA application_id = {}; PRAGMA user_version = {}; COMMIT",
                  kApplicationId, kStoreFormat));
}

absl::Status scan_records(const Database& database, const std::string& prefix,
                          const Store::Visitor& visit) {
  TRY_VALUE(select, database.prepare("SELECT key, value FROM records WHERE key >= ? ORDER BY 1"));
  sqlite::bind(select, 1, prefix);
  int result = SQLITE_ROW;
  while ((result = sqlite3_step(select.get())) == SQLITE_ROW) {
    if (!column(select, 0).starts_with(prefix)) return absl::OkStatus();
    TRY(visit(column(select, 0), column(select, 1)));
  }
  return result == SQLITE_DONE ? absl::OkStatus() : database.error();
}

}  // namespace tocsin::control::sqlite
