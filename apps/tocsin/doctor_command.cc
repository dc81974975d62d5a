// What this machine lacks for Tocsin. It needs no server.
#include <google/protobuf/struct.pb.h>
#include <unistd.h>

#include "apps/text/toml.h"
#include "apps/tocsin/command.h"
#include "configuration.pb.h"
#include "drivers/checkup/checkup.h"

namespace tocsin::cli {
namespace {

constexpr const char* kPackagedConfiguration = "/etc/tocsin/tocsind.toml";

absl::StatusOr<std::vector<drivers::Finding>> check_up(const text::Values& values) {
  configuration::File file;
  const std::string path = values.one(
      "--config", access(kPackagedConfiguration, R_OK) == 0 ? kPackagedConfiguration : "");
  if (!path.empty()) TRY(text::read_toml(path, file));
  const configuration::Media& media = file.media();
  drivers::Options options{
      .driver = media.driver() == "dpdk" ? drivers::Driver::kDpdk : drivers::Driver::kUring,
      .cpus = {media.cpus().begin(), media.cpus().end()},
      .dpdk = {.device = file.dpdk().device(),
               .hugepages = !file.dpdk().has_hugepages() || file.dpdk().hugepages()}};
  if (file.dpdk().has_mtu()) options.dpdk.mtu = static_cast<std::uint16_t>(file.dpdk().mtu());
  return drivers::check_up(
      options, static_cast<WorkerIndex>(std::clamp<std::size_t>(
                   std::max<std::size_t>(media.workers(), options.cpus.size()), 1, kMaxWorkers)));
}

absl::Status doctor(Invocation& run) {
  TRY_VALUE(findings, check_up(run.values));
  google::protobuf::Struct report;
  for (const drivers::Finding& finding : findings) {
    const char* verdict = std::array{"ok", "advice", "problem"}[raw(finding.verdict)];
    auto& fields = *(*report.mutable_fields())["findings"]
                        .mutable_list_value()
                        ->add_values()
                        ->mutable_struct_value()
                        ->mutable_fields();
    for (const auto& [name, text] : std::map<std::string, std::string>{{"check", finding.check},
                                                                       {"verdict", verdict},
                                                                       {"finding", finding.text},
                                                                       {"fix", finding.fix}})
      fields[name].set_string_value(text);
    if (run.json()) continue;
    fmt::print("{:<9}{}: {}\n", verdict, finding.check, finding.text);
    if (!finding.fix.empty()) fmt::print("{:<9}fix: {}\n", "", finding.fix);
  }
  if (run.json()) run.print(report);
  std::fflush(stdout);
  const bool has_problem = std::ranges::count(findings, drivers::Finding::Verdict::kProblem,
                                              &drivers::Finding::verdict) != 0;
  return has_problem
             ? control::not_now("the configured driver will not start until the problems are fixed")
             : absl::OkStatus();
}

}  // namespace

Command doctor_command() {
  return {"doctor",
          "Check this machine for Tocsin, and say how to fix what it lacks",
          nullptr,
          {{"--config", "",
            "The server's configuration; by default /etc/tocsin/tocsind.toml, if there is one"}},
          {},
          doctor};
}

}  // namespace tocsin::cli
