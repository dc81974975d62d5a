// `tocsin-lab load`: loads a running server, and checks all that comes back.
#pragma once

#include "apps/command_line/command_line.h"

namespace tocsin::lab {

text::Command load_command();

}  // namespace tocsin::lab
