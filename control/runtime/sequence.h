// Identifiers that are never given out twice, restarts included.
#pragma once

#include "control/runtime/journal.h"
#include "records.pb.h"

namespace tocsin::control {

class Sequence {
 public:
  Sequence(Journal& journal, const std::string& name, std::uint64_t base = 0)
      : journal_(journal), key_("sequence/" + name), next_(base + 1) {}

  absl::Status restore() {
    return journal_.load<stored::Sequence>(key_, [this](const stored::Sequence& record) {
      next_ = std::max(next_, record.limit());
      return absl::OkStatus();
    });
  }

  // Returns the number that `next` will give.
  std::uint64_t peek() const { return next_; }
  // Gives out a number. Its record goes into the same commit as whatever uses the number.
  std::uint64_t next() {
    stored::Sequence record;
    record.set_limit(next_ + 1);
    journal_.put(key_, record);
    return next_++;
  }

 private:
  Journal& journal_;
  std::string key_;
  std::uint64_t next_;
};

}  // namespace tocsin::control
