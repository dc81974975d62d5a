#include "drivers/kernel/uring/ring.h"

#include <absl/strings/str_cat.h>

#include <cstring>

namespace tocsin::drivers::uring {
namespace {

std::string_view likely_cause(int error) {
  switch (error) {
    case EPERM:
    case EACCES:
      return "a seccomp profile, a security module or the sysctl kernel.io_uring_disabled "
             "forbids it";
    case ENOSYS:
      return "a seccomp profile hides it, or the kernel was built without it";
    case ENOMEM:
      return "the limit on locked memory, `ulimit -l`, is too low";
    case EINVAL:
      return "it needs Linux 6.1 or later";
    default:
      return "the cause is unknown";
  }
}

}  // namespace

absl::Status refusal(std::string_view call, int error) {
  return absl::UnavailableError(absl::StrCat("io_uring cannot be used (", std::string(call), ": ",
                                             std::strerror(error),
                                             "): ", std::string(likely_cause(error))));
}

Ring::~Ring() {
  if (open_) io_uring_queue_exit(&ring_);
}

absl::Status Ring::open(unsigned submissions, unsigned completions) {
  // Deferring spares a busy worker an interrupt for each arrival. A kernel that can do it also has
  // buffer rings, multishot recvmsg and send with an address.
  io_uring_params parameters{.cq_entries = completions,
                             .flags = IORING_SETUP_CQSIZE | IORING_SETUP_SUBMIT_ALL |
                                      IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN |
                                      IORING_SETUP_TASKRUN_FLAG};
  const int result = io_uring_queue_init_params(submissions, &ring_, &parameters);
  open_ = result == 0;
  return open_ ? absl::OkStatus() : refusal("io_uring_setup", -result);
}

}  // namespace tocsin::drivers::uring
