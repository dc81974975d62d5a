// `tocsin-lab bmsc`: a BM-SC for trials.
#pragma once

namespace tocsin::lab {

// argv[0] is the command's name, and the flags follow. Prints "ready <identity> <endpoint>" once it
// listens, and runs until "quit", SIGINT or SIGTERM. Returns the exit status.
int run_bmsc_command(int argc, char** argv);

}  // namespace tocsin::lab
