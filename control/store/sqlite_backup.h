// A backup is a database like the store's own.
#pragma once

#include <filesystem>
#include <stop_token>

#include "control/store/store.h"

namespace tocsin::control::sqlite {

// It blocks. The copy is a file without a name in the state folder.
absl::StatusOr<std::shared_ptr<const Snapshot>> take_snapshot(const std::filesystem::path& folder,
                                                              const Store::Rewrite& rewrite,
                                                              const std::stop_token& stop);

// Checks a backup, and makes it the state of a folder that has none.
absl::Status restore_backup(const std::filesystem::path& backup,
                            const std::filesystem::path& folder);

}  // namespace tocsin::control::sqlite
