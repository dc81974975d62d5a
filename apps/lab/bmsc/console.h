// The commands that the lab's BM-SC takes on its standard input.
#pragma once

#include "apps/lab/bmsc/lab_bmsc.h"

namespace tocsin::lab {

inline constexpr const char* kBmscConsoleHelp = R"(Commands, one to a line on standard input:
  status                    list the bearers, with their packet counts
  refuse [bearers|tmgis|deallocations]
                            refuse those requests (bearers by default), until: accept
  expire TMGI|all           let the TMGI expire now
  terminate TMGI|all        end the bearer, and keep its TMGI
  suspend TMGI|all          take the bearer off the air and tell nobody, until: resume TMGI|all
  silence                   ignore MB2-C, until: answer
  restart                   forget everything, and raise the restart counter
  quit
The last line of each reply starts with "ok" or "error".)";

// Carries out any command but quit, and returns the reply.
std::string obey(LabBmsc& bmsc, const std::vector<std::string>& words);

}  // namespace tocsin::lab
