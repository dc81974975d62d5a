// What a package needs of a program's commands, written from their table.
#pragma once

#include "apps/command_line/command_line.h"

namespace tocsin::text {

// In roff.
std::string manual_page(const std::string& name, const Command& program,
                        const std::vector<Command>& commands);
std::string bash_completion(const std::string& name, const Command& program,
                            const std::vector<Command>& commands);

}  // namespace tocsin::text
