// Owners for SQLite's handles, with its errors as statuses.
#pragma once

#include <sqlite3.h>

#include <memory>

#include "control/base/errors.h"

namespace tocsin::control::sqlite {

using Statement = std::unique_ptr<sqlite3_stmt, decltype(&sqlite3_finalize)>;

class Database {
 public:
  static absl::StatusOr<Database> open(const std::string& path, int flags) {
    sqlite3* handle = nullptr;
    const int result = sqlite3_open_v2(path.c_str(), &handle, flags, nullptr);
    Database database(handle);
    if (result != SQLITE_OK) return database.error();
    return database;
  }

  sqlite3* handle() const { return handle_.get(); }
  // Returns the error of the last call on this database.
  absl::Status error() const { return unavailable("{}", sqlite3_errmsg(handle())); }

  absl::Status execute(const std::string& sql) const {
    const int result = sqlite3_exec(handle(), sql.c_str(), nullptr, nullptr, nullptr);
    return result == SQLITE_OK ? absl::OkStatus() : error();
  }

  absl::StatusOr<Statement> prepare(const char* sql) const {
    sqlite3_stmt* statement = nullptr;
    if (sqlite3_prepare_v2(handle(), sql, -1, &statement, nullptr) != SQLITE_OK) return error();
    return Statement(statement, sqlite3_finalize);
  }

  // Runs a query, and returns the integer in the first column of its first row.
  absl::StatusOr<int> number(const char* sql) const {
    TRY_VALUE(statement, prepare(sql));
    if (sqlite3_step(statement.get()) != SQLITE_ROW) return error();
    return sqlite3_column_int(statement.get(), 0);
  }

 private:
  explicit Database(sqlite3* handle) : handle_(handle, sqlite3_close) {}

  std::unique_ptr<sqlite3, decltype(&sqlite3_close)> handle_;
};

// Binds a parameter. The bytes are not copied, so they must outlive the statement's run.
inline void bind(const Statement& statement, int place, const std::string& bytes) {
  sqlite3_bind_blob64(statement.get(), place, bytes.data(), bytes.size(), SQLITE_STATIC);
}

inline std::string_view column(const Statement& statement, int place) {
  const void* bytes = sqlite3_column_blob(statement.get(), place);
  return {static_cast<const char*>(bytes),
          static_cast<std::size_t>(sqlite3_column_bytes(statement.get(), place))};
}

}  // namespace tocsin::control::sqlite
