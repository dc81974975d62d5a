#include "apps/tocsin/command.h"

int main(int argc, char** argv) {
  using namespace tocsin::cli;
  const tocsin::text::Command program{
      .help = "Drives a Tocsin server through its API. Every command takes --api and --json.",
      .parameters = {
          {"--api", "The server: unix:PATH, or HOST:PORT", Arity::kOptional, "TOCSIN_API"},
          {"--json", "Print the response as JSON", Arity::kFlag}}};
  std::vector<tocsin::text::Command> commands;
  for (const Commands& area :
       {server_commands(), people_commands(), media_commands(), mbms_commands()}) {
    for (const Command& command : area) commands.push_back(compile(command));
  }
  return tocsin::text::run_program("tocsin", program, commands, argc, argv);
}
