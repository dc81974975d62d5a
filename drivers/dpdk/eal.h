// DPDK's environment abstraction layer, which a process can start only once and then keeps.
#pragma once

#include "drivers/data_plane.h"

namespace tocsin::drivers::dpdk {

// Leaves the calling thread's affinity alone, and no file behind. A later call succeeds if it asks
// for the same environment. `megabytes` is the memory that ports will take.
absl::Status start_eal(const DpdkOptions& options, std::size_t megabytes);

// Returns when the task has run on the thread that handles devices' interrupts.
void run_on_interrupt_thread(std::function<void()> task);

// Gives the thread a number under which buffer pools keep a cache for it.
class RegisteredThread {
 public:
  RegisteredThread();
  RegisteredThread(const RegisteredThread&) = delete;
  RegisteredThread& operator=(const RegisteredThread&) = delete;
  ~RegisteredThread();
};

}  // namespace tocsin::drivers::dpdk
