#include <csignal>

#include "apps/lab/bmsc/command.h"
#include "apps/lab/load/command.h"
#include "apps/lab/trials.h"

int main(int argc, char** argv) {
  using namespace tocsin::lab;
  if (argc > 1 && std::string_view(argv[1]) == "bmsc") return run_bmsc_command(argc - 1, argv + 1);
  std::signal(SIGPIPE, SIG_IGN);
  return tocsin::text::run_program(
      "tocsin-lab", {.help = "Simulated handsets and a BM-SC, for trying Tocsin out."},
      {demo_command(),
       roam_command(),
       talk_command(),
       replay_command(),
       load_command(),
       {"bmsc", "Run a BM-SC for trials"}},
      argc, argv);
}
