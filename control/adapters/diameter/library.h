// freeDiameter's headers, in the order that they need, and what every callback from it needs.
#pragma once

// clang-format off
#include <freeDiameter/freeDiameter-host.h>
#include <freeDiameter/libfdcore.h>
// clang-format on

namespace tocsin::control::mb2c {

// freeDiameter stops its threads with pthread_cancel, which must not unwind through C++ code.
class NoCancellation {
 public:
  NoCancellation() { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before_); }
  NoCancellation(const NoCancellation&) = delete;
  NoCancellation& operator=(const NoCancellation&) = delete;
  ~NoCancellation() { pthread_setcancelstate(before_, nullptr); }

 private:
  int before_ = 0;
};

// Aborts on an error. Use it for calls that fail only if memory runs out or our own arguments are
// wrong.
inline void must(int error) {
  if (error == 0) return;
  fprintf(stderr, "freeDiameter failed where it cannot: %s\n", strerror(error));
  abort();
}

}  // namespace tocsin::control::mb2c
