#include "apps/lab/bmsc/input_lines.h"

#include <absl/strings/str_split.h>
#include <poll.h>
#include <unistd.h>

#include <csignal>
#include <future>
#include <optional>

namespace tocsin::lab {
namespace {

constexpr std::chrono::milliseconds kStopCheck{100};

// A byte at a time, because a buffered stream could not be interrupted.
std::optional<std::string> read_line(const std::stop_token& stop) {
  std::string line;
  while (!stop.stop_requested()) {
    pollfd input{.fd = STDIN_FILENO, .events = POLLIN};
    if (poll(&input, 1, kStopCheck.count()) <= 0) continue;
    char next = 0;
    if (read(STDIN_FILENO, &next, 1) <= 0) return line.empty() ? std::nullopt : std::optional(line);
    if (next == '\n') return line;
    if (line.size() < kLongestInputLine) line += next;
  }
  return std::nullopt;
}

}  // namespace

std::jthread read_input_lines(control::Scheduler& scheduler, TakeWords take) {
  // As a shell's background job, give up the terminal instead of being stopped for reading it.
  std::signal(SIGTTIN, SIG_IGN);
  return std::jthread([&scheduler, take = std::move(take)](const std::stop_token& stop) {
    while (const auto line = read_line(stop)) {
      const std::vector<std::string> words =
          absl::StrSplit(*line, absl::ByAnyChar(" \t\r"), absl::SkipEmpty());
      if (words.empty()) continue;
      const auto taken = std::make_shared<std::promise<void>>();
      const std::future<void> done = taken->get_future();
      scheduler.post([take, words, taken] {
        take(words);
        taken->set_value();
      });
      while (done.wait_for(kStopCheck) == std::future_status::timeout) {
        if (stop.stop_requested()) return;
      }
    }
  });
}

}  // namespace tocsin::lab
