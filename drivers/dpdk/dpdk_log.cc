#include "drivers/dpdk/dpdk_log.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_join.h>
#include <rte_log.h>
#include <spdlog/spdlog.h>

#include <deque>
#include <mutex>

#include "drivers/clock.h"
#include "drivers/ip/rate_limit.h"

namespace tocsin::drivers::dpdk {
namespace {

constexpr std::size_t kMaxErrorsKept = 4;
// Some poll-mode drivers complain once for each packet.
constexpr std::uint64_t kLinesPerSecond = 100;

struct Log {
  std::mutex mutex;
  std::deque<std::string> errors;
  RateLimit lines{kLinesPerSecond};
};

// Never destroyed: DPDK's own threads run until the process ends.
Log& the_log() {
  static Log* const log = new Log;
  return *log;
}

ssize_t write_line(void*, const char* text, std::size_t size) {
  const std::string line(absl::StripAsciiWhitespace({text, size}));
  const bool error = rte_log_cur_msg_loglevel() <= static_cast<int>(RTE_LOG_ERR);
  Log& log = the_log();
  const std::lock_guard lock(log.mutex);
  if (error) {
    if (log.errors.size() == kMaxErrorsKept) log.errors.pop_front();
    log.errors.push_back(line);
  }
  if (log.lines.admit(now())) {
    spdlog::log(error ? spdlog::level::warn : spdlog::level::debug, "dpdk: {}", line);
  }
  return static_cast<ssize_t>(size);
}

}  // namespace

void capture_dpdk_log() { rte_openlog_stream(fopencookie(nullptr, "w", {.write = write_line})); }

std::string take_dpdk_errors() {
  Log& log = the_log();
  const std::lock_guard lock(log.mutex);
  const std::string errors = absl::StrJoin(std::exchange(log.errors, {}), "; ");
  return errors.empty() ? "" : " (DPDK says: " + errors + ")";
}

}  // namespace tocsin::drivers::dpdk
