// The built programs, run as a user runs them.
#pragma once

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "apps/lab/field.h"
#include "apps/lab/site.h"
#include "tests/support/process.h"

namespace tocsin::test {

using testing::HasSubstr;

// These throw on an error, which GoogleTest reports.
inline void ok(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

template <typename Value>
Value ok(absl::StatusOr<Value> result) {
  ok(result.status());
  return *std::move(result);
}

// A server, and a shell in its folder that has the programs on its PATH, TOCSIN_API set, and
// provider.py as `provider`.
class Running {
 public:
  explicit Running(const lab::SiteOptions& options = {}) : site(ok(lab::Site::start(options))) {}

  std::vector<std::string> in_shell(const std::string& script) const;
  // Its output and its errors together.
  Finished shell(const std::string& script) const {
    return run(in_shell(script), Process::Errors::kWithOutput, std::chrono::seconds(120));
  }
  // The output of a script that must succeed.
  std::string must(const std::string& script) const;
  // The output of a script that must fail.
  std::string refused(const std::string& script) const;
  // Runs a script again until it succeeds, for 30 seconds at most.
  void eventually(const std::string& script) const;
  void write(const std::string& name, const std::string& content) const;

  // Users sip:<name>@example.org, all in sip:fire@example.org, each with a handset.
  std::unique_ptr<lab::Field> gather(const std::vector<std::string>& names) const;

  std::unique_ptr<lab::Site> site;
};

// An offer of one audio format, such as "8" or "96\na=rtpmap:96 opus/48000/2".
std::string offer_for(const Endpoint& media, const Endpoint& floor, const std::string& format);
// The next datagram; it throws if none comes in a long time.
lab::Datagram await_datagram(const lab::Udp& socket);
// "127.0.0.1:PORT", for TCP.
std::string free_address();

}  // namespace tocsin::test
