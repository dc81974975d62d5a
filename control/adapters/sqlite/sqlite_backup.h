// A backup is a database like the store's own.
#pragma once

#include <filesystem>
#include <stop_token>

#include "control/runtime/store.h"

namespace tocsin::control::sqlite {

// Gives each record to the visitor, until that fails.
using Source = std::function<absl::Status(const Store::Visitor&)>;

// Copies the source's records into a file without a name in the state folder. It blocks.
absl::StatusOr<std::shared_ptr<const Snapshot>> write_backup(const std::filesystem::path& folder,
                                                             const Source& source,
                                                             const Store::Rewrite& rewrite,
                                                             const std::stop_token& stop);

// Checks a backup, and then gives each of its records to the visitor.
absl::Status read_backup(const std::filesystem::path& backup, const Store::Visitor& visit);

// Checks a backup, and makes it the state of a folder that has none.
absl::Status restore_backup(const std::filesystem::path& backup,
                            const std::filesystem::path& folder);

}  // namespace tocsin::control::sqlite
