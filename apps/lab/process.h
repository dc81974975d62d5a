// A child process with pipes to its standard input and output. It never outlives its owner.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <optional>
#include <string>
#include <vector>

namespace tocsin::lab {

class Process {
 public:
  using Timeout = std::chrono::milliseconds;
  static constexpr Timeout kPatience = std::chrono::seconds(30);

  enum class Errors : std::uint8_t { kInherit, kWithOutput, kDiscard };

  // The program is looked up on PATH. If it cannot be run, its exit status is 127.
  explicit Process(const std::vector<std::string>& command, Errors errors = Errors::kInherit);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  // Asks the child to end, and kills it if it does not.
  ~Process();

  pid_t id() const { return id_; }

  void write(std::string_view text) const;
  void close_input();

  // Nothing at the end of the output, or when the time is up.
  std::optional<std::string> read_line(Timeout timeout = kPatience);
  // Skips to the first line that contains the text.
  std::optional<std::string> await_line(std::string_view text, Timeout timeout = kPatience);
  // The rest of the output, until it ends or the time is up.
  std::string read_all(Timeout timeout = kPatience);
  // The lines that await_line has skipped, for an error message.
  const std::string& skipped() const { return skipped_; }

  void signal(int number) const;
  // The exit status, or 128 plus the signal that ended it. Nothing if it still runs.
  std::optional<int> wait(Timeout timeout = kPatience);

 private:
  bool read_more(std::chrono::steady_clock::time_point deadline);

  pid_t id_ = -1;
  int input_ = -1;
  int output_ = -1;
  std::optional<int> status_;
  std::string unread_;
  std::string skipped_;
};

struct Finished {
  int status = -1;  // -1 if it did not end in time
  std::string output;
};

// Runs a command to its end.
Finished run(const std::vector<std::string>& command,
             Process::Errors errors = Process::Errors::kWithOutput,
             Process::Timeout timeout = Process::kPatience);

}  // namespace tocsin::lab
