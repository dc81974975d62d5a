#include "apps/lab/bmsc/console.h"

#include <fmt/format.h>

#include "control/base/errors.h"

namespace tocsin::lab {
namespace {

using Refusal = SimulatedBmsc::Refusal;

std::string status(LabBmsc& bmsc) {
  std::string text;
  const auto bearers = bmsc.logic().bearers();
  for (const SimulatedBmsc::Bearer& bearer : bearers) {
    const Tunnels::Counts counts = bmsc.tunnels().counts(bearer.mb2u);
    text += fmt::format(
        "bearer {} mb2u={} areas={} qci={} bits_per_second={} arp={} on_air={} forwarded={} "
        "off_air={} malformed={} unsent={}\n",
        bearer.tmgi.to_string(), bearer.mb2u.to_string(), fmt::join(bearer.service_areas, ","),
        bearer.qos.qci, bearer.qos.bits_per_second, bearer.qos.arp_priority, bearer.on_air(),
        counts.forwarded, counts.off_air, counts.malformed, counts.unsent);
  }
  return text + fmt::format("ok tmgis={} bearers={} restart_counter={}",
                            bmsc.logic().tmgis().size(), bearers.size(),
                            bmsc.logic().restart_counter());
}

std::string refuse(SimulatedBmsc& logic, const std::string& what) {
  static const std::map<std::string, Refusal> kinds{{"bearers", Refusal::kBearers},
                                                    {"tmgis", Refusal::kTmgis},
                                                    {"deallocations", Refusal::kDeallocations}};
  const auto kind = kinds.find(what);
  if (kind == kinds.end()) return "error: refuse takes bearers, tmgis or deallocations";
  logic.refuse(kind->second);
  return "ok";
}

std::string act_on(SimulatedBmsc& logic, const std::string& verb, const std::string& target) {
  const auto act = [&](const Tmgi& tmgi) {
    if (verb == "expire") return logic.expire(tmgi);
    if (verb == "terminate") return logic.terminate(tmgi);
    return logic.suspend(tmgi, verb == "suspend");
  };
  if (target == "all") {
    for (const Tmgi& tmgi : logic.tmgis()) act(tmgi);
    return "ok";
  }
  const auto tmgi = Tmgi::parse(target);
  if (!tmgi)
    return fmt::format("error: {} takes a TMGI of twelve hexadecimal digits, or all", verb);
  if (act(*tmgi)) return "ok";
  return fmt::format("error: there is no {} {}", verb == "expire" ? "TMGI" : "bearer", target);
}

}  // namespace

std::string obey(LabBmsc& bmsc, const std::vector<std::string>& words) {
  const std::string& verb = words.at(0);
  if (words.size() > 2) return "error: a command has at most one argument";
  const std::string argument = words.size() == 2 ? words[1] : "";
  if (verb == "refuse") return refuse(bmsc.logic(), argument.empty() ? "bearers" : argument);
  if (verb == "expire" || verb == "terminate" || verb == "suspend" || verb == "resume") {
    return act_on(bmsc.logic(), verb, argument);
  }
  const std::string line = fmt::format("{}", fmt::join(words, " "));
  if (line == "status") return status(bmsc);
  if (line == "help") return fmt::format("{}\nok", kBmscConsoleHelp);
  if (line == "accept") {
    bmsc.logic().refuse(Refusal::kNothing);
  } else if (line == "silence" || line == "answer") {
    bmsc.set_silent(line == "silence");
  } else if (line == "restart") {
    bmsc.logic().restart();
  } else {
    return fmt::format("error: {} is not a command; try help", control::excerpt(line));
  }
  return "ok";
}

}  // namespace tocsin::lab
