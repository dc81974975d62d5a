// The files of a state folder, and the database's schema.
#pragma once

#include <filesystem>

#include "control/adapters/sqlite/sqlite.h"
#include "control/runtime/store.h"

namespace tocsin::control::sqlite {

inline constexpr std::string_view kDatabaseName = "tocsin.db";

using File = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

// Opens a file, and makes it for this user alone if it is missing.
absl::StatusOr<File> open_private(const std::filesystem::path& path);
// Makes the folder if it is missing, and locks it until the returned file is closed.
absl::StatusOr<File> lock_folder(const std::filesystem::path& folder);

// Returns false if the database has no schema yet. Fails if its schema is not Tocsin's, or is
// newer.
absl::StatusOr<bool> check_schema(const Database& database);
absl::Status create_schema(const Database& database);
// Visits the records under the prefix, as Store::scan does.
absl::Status scan_records(const Database& database, const std::string& prefix,
                          const Store::Visitor& visit);

}  // namespace tocsin::control::sqlite
