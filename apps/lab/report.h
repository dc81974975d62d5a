// How a trial tells its story as it goes, and its result at the end.
#pragma once

#include "apps/lab/field.h"

namespace tocsin::lab {

class Report {
 public:
  // With `json`, the story goes to standard error, and standard output has only the result.
  explicit Report(bool json) : json_(json) {}

  void tell(const std::string& line) const;
  // Prints what each path carried. An error if any packet was lost, altered or misdelivered.
  absl::Status conclude(const std::vector<const api::Client*>& servers, Field& field,
                        bool by_handset) const;

 private:
  bool json_;
  Clock::time_point start_ = Clock::now();
};

// "ann" for sip:ann@example.org.
std::string short_name(const std::string& user);

}  // namespace tocsin::lab
