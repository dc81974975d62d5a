#include "apps/lab/process.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <system_error>
#include <utility>

namespace tocsin::lab {
namespace {

using Clock = std::chrono::steady_clock;

bool readable(int descriptor, Clock::time_point deadline) {
  pollfd watched{.fd = descriptor, .events = POLLIN};
  for (;;) {
    const auto left = std::chrono::ceil<Process::Timeout>(deadline - Clock::now()).count();
    const int ready = poll(&watched, 1, static_cast<int>(std::max(left, 0L)));
    if (ready >= 0 || errno != EINTR) return ready > 0;
  }
}

[[noreturn]] void become(char* const* arguments, int input, int output, Process::Errors errors,
                         pid_t parent) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != parent) _exit(127);  // it died before that
  dup2(input, STDIN_FILENO);
  dup2(output, STDOUT_FILENO);
  if (errors == Process::Errors::kWithOutput) dup2(output, STDERR_FILENO);
  if (errors == Process::Errors::kDiscard) dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
  execvp(arguments[0], arguments);
  _exit(127);
}

}  // namespace

Process::Process(const std::vector<std::string>& command, Errors errors) {
  std::vector<char*> arguments(command.size() + 1);
  for (std::size_t i = 0; i < command.size(); ++i) {
    arguments[i] = const_cast<char*>(command[i].c_str());
  }
  // Input is a socket so that writing to a child that has died raises no SIGPIPE.
  std::array<int, 2> input{};
  std::array<int, 2> output{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, input.data()) != 0 ||
      pipe2(output.data(), O_CLOEXEC) != 0) {
    throw std::system_error(errno, std::system_category(), "cannot start " + command.front());
  }
  const pid_t parent = getpid();
  id_ = fork();
  if (id_ < 0) throw std::system_error(errno, std::system_category(), "cannot fork");
  if (id_ == 0) become(arguments.data(), input[0], output[1], errors, parent);
  close(input[0]);
  close(output[1]);
  input_ = input[1];
  output_ = output[0];
}

Process::~Process() {
  close_input();
  signal(SIGTERM);
  if (!wait(std::chrono::seconds(5))) {
    signal(SIGKILL);
    wait();
  }
  close(output_);
}

void Process::write(std::string_view text) const {
  send(input_, text.data(), text.size(), MSG_NOSIGNAL);
}

void Process::close_input() {
  if (input_ >= 0) close(std::exchange(input_, -1));
}

std::optional<std::string> Process::read_line(Timeout timeout) {
  const Clock::time_point deadline = Clock::now() + timeout;
  while (unread_.find('\n') == std::string::npos) {
    if (!read_more(deadline)) return std::nullopt;
  }
  std::string line = unread_.substr(0, unread_.find('\n'));
  unread_.erase(0, line.size() + 1);
  return line;
}

std::optional<std::string> Process::await_line(std::string_view text, Timeout timeout) {
  const Clock::time_point deadline = Clock::now() + timeout;
  while (auto line = read_line(std::chrono::ceil<Timeout>(deadline - Clock::now()))) {
    if (line->find(text) != std::string::npos) return line;
    skipped_ += *line + "\n";
  }
  return std::nullopt;
}

std::string Process::read_all(Timeout timeout) {
  const Clock::time_point deadline = Clock::now() + timeout;
  while (read_more(deadline)) {
  }
  return std::exchange(unread_, {});
}

void Process::signal(int number) const {
  if (!status_) kill(id_, number);
}

std::optional<int> Process::wait(Timeout timeout) {
  if (status_) return status_;
  // Where a container refuses pidfd_open, poll ignores the descriptor and only waits.
  const int handle = static_cast<int>(syscall(SYS_pidfd_open, id_, 0));
  const Clock::time_point deadline = Clock::now() + timeout;
  int status = 0;
  pid_t ended = 0;
  while ((ended = waitpid(id_, &status, WNOHANG)) == 0 && Clock::now() < deadline) {
    readable(handle, std::min(deadline, Clock::now() + std::chrono::milliseconds(100)));
  }
  if (handle >= 0) close(handle);
  if (ended == id_) status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  return status_;
}

bool Process::read_more(Clock::time_point deadline) {
  std::array<char, 16384> buffer;
  const ssize_t size =
      readable(output_, deadline) ? read(output_, buffer.data(), buffer.size()) : 0;
  if (size > 0) unread_.append(buffer.data(), size);
  return size > 0;
}

Finished run(const std::vector<std::string>& command, Process::Errors errors,
             Process::Timeout timeout) {
  Process process(command, errors);
  process.close_input();
  std::string output = process.read_all(timeout);
  return {process.wait(std::chrono::seconds(5)).value_or(-1), std::move(output)};
}

}  // namespace tocsin::lab
