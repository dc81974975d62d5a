// Child processes for tests: the lab's, under the tests' own namespace.
#pragma once

#include "apps/lab/process.h"

namespace tocsin::test {

using lab::Finished;
using lab::Process;
using lab::run;

}  // namespace tocsin::test
