// Hands each line of standard input to the scheduler's thread, as words.
#pragma once

#include <string>
#include <thread>
#include <vector>

#include "control/runtime/scheduler.h"

namespace tocsin::lab {

inline constexpr std::size_t kLongestInputLine = 1024;  // the rest of a line is dropped

using TakeWords = std::function<void(const std::vector<std::string>&)>;

// Reads until the input ends or the thread is destroyed. Blank lines are skipped, and a line is not
// read until the one before it has been taken.
std::jthread read_input_lines(control::Scheduler& scheduler, TakeWords take);

}  // namespace tocsin::lab
