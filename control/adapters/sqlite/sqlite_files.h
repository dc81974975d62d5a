// The files of a state folder, and the database's schema.
#pragma once

#include <filesystem>

#include "control/adapters/sqlite/sqlite.h"
#include "control/runtime/store.h"

namespace tocsin::control::sqlite {

inline constexpr std::string_view kDatabaseName = "tocsin.db";

using File = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

// Makes the file if it is missing.
absl::StatusOr<File> open_private(const std::filesystem::path& path);
// Makes the folder if it is missing, and holds it until the file is closed.
absl::StatusOr<File> lock_folder(const std::filesystem::path& folder);

// Whether the database has a schema yet. One that is not Tocsin's, or is newer, is an error.
absl::StatusOr<bool> check_schema(const Database& database);
absl::Status create_schema(const Database& database);
// As Store::scan.
absl::Status scan_records(const Database& database, const std::string& prefix,
                          const Store::Visitor& visit);

}  // namespace tocsin::control::sqlite
