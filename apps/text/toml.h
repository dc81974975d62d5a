// TOML files whose tables and keys are a message's fields.
#pragma once

#include <map>

#include "apps/text/fields.h"

namespace tocsin::text {

// Where each key of a file was, for errors that are found after it has been read.
class Places {
 public:
  Places() = default;
  explicit Places(std::string file) : file_(std::move(file)) {}

  void note(const std::string& key, unsigned line) { lines_[key] = line; }
  // The key's value did not come from the file after all.
  void forget(const std::string& key) { lines_[key] = 0; }
  // The key is like "media.workers" or "bearer.2". Without a line of its own it takes its table's.
  absl::Status blame(const std::string& key, const absl::Status& status) const;

 private:
  std::string file_;
  std::map<std::string, unsigned> lines_;
};

// A key that the message has no field for is an error. One value may stand for a list of one.
absl::StatusOr<Places> read_toml(const std::string& path, Message& message);

// Leaves out fields that are not set.
std::string write_toml(const Message& message);

}  // namespace tocsin::text
