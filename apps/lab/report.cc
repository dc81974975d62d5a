#include "apps/lab/report.h"

#include <iostream>

#include "tocsin/v1/server.pb.h"

namespace tocsin::lab {
namespace {

std::string json_fields(const Reception& one) {
  return fmt::format(
      R"("expected":{},"unicast":{},"multicast":{},"duplicates":{},"lost":{},"stray":{})",
      one.expected, one.by_unicast, one.by_multicast, one.duplicates, one.lost, one.stray);
}

void print_row(const std::string& name, const Reception& one) {
  fmt::print("{:<10}{:>9}{:>9}{:>11}{:>12}{:>6}\n", name, one.expected, one.by_unicast,
             one.by_multicast, one.duplicates, one.lost);
}

}  // namespace

std::string short_name(const std::string& user) { return user.substr(4, user.find('@') - 4); }

void Report::tell(const std::string& line) const {
  const std::chrono::duration<double> elapsed = Clock::now() - start_;
  (json_ ? std::cerr : std::cout) << fmt::format("{:5.1f} s  {}", elapsed.count(), line)
                                  << std::endl;
}

absl::Status Report::conclude(const std::vector<const api::Client*>& servers, Field& field,
                              bool by_handset) const {
  TRY_VALUE(receptions, field.count());
  v1::ServerStatus status;  // the first one's
  std::uint64_t unicast = 0;
  std::uint64_t multicast = 0;
  for (auto server = servers.rbegin(); server != servers.rend(); ++server) {
    TRY((*server)->call(v1::GetStatusRequest(), status));
    unicast += status.counters().at("unicast_copies");
    multicast += status.counters().at("multicast_copies");
  }
  Reception all;
  std::string handsets;
  for (const Reception& one : receptions) {
    for (const auto count : {&Reception::expected, &Reception::by_unicast, &Reception::by_multicast,
                             &Reception::duplicates, &Reception::lost, &Reception::stray}) {
      all.*count += one.*count;
    }
    handsets += fmt::format(R"({}{{"user":"{}",{}}})", handsets.empty() ? "" : ",", one.user,
                            json_fields(one));
  }
  const auto saved = static_cast<std::int64_t>(all.expected - unicast - multicast);
  if (json_) {
    fmt::print(
        R"({{"driver":"{}","packets":{},{},"unicast_copies":{},"multicast_copies":{},"copies_saved":{},"handsets":[{}]}})"
        "\n",
        status.driver(), field.packets_sent(), json_fields(all), unicast, multicast, saved,
        handsets);
  } else {
    fmt::print("\n{:<10}{:>9}{:>9}{:>11}{:>12}{:>6}\n", "handset", "expected", "unicast",
               "multicast", "duplicates", "lost");
    for (const Reception& one : by_handset ? receptions : std::vector<Reception>())
      print_row(short_name(one.user), one);
    print_row("all", all);
    fmt::print(
        "\nThe {} driver sent {} copies by unicast and {} on MBMS bearers: {} fewer than unicast "
        "alone.\n"
        "Packets lost: {}\n",
        status.driver(), unicast, multicast, saved, all.lost);
  }
  if (all.lost != 0) return absl::DataLossError(fmt::format("{} packets were lost", all.lost));
  if (all.stray != 0)
    return absl::DataLossError(
        fmt::format("{} packets were altered, or came back to their sender", all.stray));
  return absl::OkStatus();
}

}  // namespace tocsin::lab
