#include "apps/command_line/manuals.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_replace.h>
#include <fmt/format.h>

namespace tocsin::text {
namespace {

bool is_option(const Parameter& parameter) { return parameter.name.starts_with('-'); }

std::string roff(const std::string& text) {
  return "\\&" + absl::StrReplaceAll(text, {{"\\", "\\e"}, {"-", "\\-"}});
}

std::string usage_of(const Parameter& parameter) {
  const bool many = parameter.arity == Arity::kMany || parameter.arity == Arity::kAtLeastOne;
  if (!is_option(parameter)) return absl::AsciiStrToUpper(parameter.name) + (many ? "..." : "");
  return parameter.name + (parameter.arity == Arity::kFlag ? "" : " VALUE");
}

std::string describe_parameters(const Command& command) {
  std::string text;
  for (const Parameter& parameter : command.parameters) {
    text += fmt::format(
        ".TP\n.B {}\n{}{}{}\n", roff(usage_of(parameter)), roff(parameter.help),
        is_option(parameter) && parameter.arity == Arity::kMany ? ". May be repeated" : "",
        parameter.environment.empty() ? "" : ". Also $" + parameter.environment);
  }
  return text;
}

std::string options_of(const Command& command) {
  std::string words;
  for (const Parameter& parameter : command.parameters)
    words += is_option(parameter) ? " " + parameter.name : "";
  return words;
}

}  // namespace

std::string manual_page(const std::string& name, const Command& program,
                        const std::vector<Command>& commands) {
  std::string page = fmt::format(
      ".TH {} 1 \"\" \"Tocsin " TOCSIN_VERSION
      "\"\n.SH NAME\n{} \\- {}\n.SH SYNOPSIS\n.B {}\n[OPTIONS]{}\n.SH DESCRIPTION\n{}\n",
      absl::AsciiStrToUpper(name), name, program.help.substr(0, program.help.find('.')), name,
      commands.empty() ? "" : " COMMAND", roff(program.help));
  if (!program.parameters.empty()) page += ".SH OPTIONS\n" + describe_parameters(program);
  if (!commands.empty()) page += ".SH COMMANDS\n";
  for (const Command& command : commands) {
    std::string usage = name + ' ' + command.words;
    for (const Parameter& parameter : command.parameters) {
      const bool required =
          parameter.arity == Arity::kRequired || parameter.arity == Arity::kAtLeastOne;
      if (required || !is_option(parameter))
        usage += required ? ' ' + usage_of(parameter) : " [" + usage_of(parameter) + ']';
    }
    page += fmt::format(".SS {}\n{}.\n{}", roff(usage), roff(command.help),
                        describe_parameters(command));
  }
  return page +
         ".SH EXIT STATUS\n0 on success, 1 on failure, and 2 if the command line is wrong.\n.SH "
         "SEE ALSO\ntocsind(1), tocsin(1), tocsin\\-lab(1), and the manual in "
         "/usr/share/doc/tocsin.\n";
}

// The words so far that name a command decide what is offered. Otherwise bash offers files.
std::string bash_completion(const std::string& name, const Command& program,
                            const std::vector<Command>& commands) {
  std::map<std::string, std::string> next{{"", ""}};
  for (const Command& command : commands) {
    const std::size_t space = command.words.rfind(' ');
    next[space == std::string::npos ? "" : command.words.substr(0, space)] +=
        ' ' + command.words.substr(space + 1);
    next[command.words] += options_of(command);
  }
  std::string table;
  for (const auto& [words, offered] : next)
    table += fmt::format("    ['/{}']='{}'\n", absl::StrReplaceAll(words, {{" ", "/"}}), offered);
  return fmt::format(R"sh(_{0}() {{
  local -A next=(
{1}  )
  local path=/ word current=${{COMP_WORDS[COMP_CWORD]}}
  for word in "${{COMP_WORDS[@]:1:COMP_CWORD-1}}"; do
    [[ $word =~ ^[a-z-]+$ && -v next[${{path%/}}/$word] ]] && path=${{path%/}}/$word
  done
  COMPREPLY=()
  for word in ${{next[$path]}}{2} --help; do
    [[ $word == "$current"* && ($word != -* || $current == -*) ]] && COMPREPLY+=("$word")
  done
  return 0
}}
complete -o default -F _{0} {3}
)sh",
                     absl::StrReplaceAll(name, {{"-", "_"}}), table, options_of(program), name);
}

}  // namespace tocsin::text
