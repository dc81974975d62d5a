// `tocsin-lab demo`: one call, in which handsets walk into and out of MBMS coverage.
#include "apps/lab/report.h"
#include "apps/lab/trials.h"

namespace tocsin::lab {
namespace {

using std::chrono::milliseconds;

constexpr std::uint32_t kArea = 1;

class Demo {
 public:
  Demo(Site& site, Field& field, const Report& report)
      : site_(site), field_(field), report_(report) {}

  absl::Status play() {
    for (const auto& handset : field_.handsets()) TRY(handset->move_to({}));
    TRY(ask_for_bearer(site_, kArea));
    TRY_VALUE(tmgi, field_.await_bearer("area-1"));
    report_.tell(
        fmt::format("the BM-SC grants a bearer for area {}, with the TMGI {}", kArea, tmgi));
    TRY(field_.start_call(field_[0]));
    report_.tell(
        fmt::format("ann calls {}, and {} handsets connect", kGroup, field_.handsets().size()));
    TRY(take_floor(field_[0]));
    TRY(field_.run_for(milliseconds(500)));
    TRY(walk(1, 7, {kArea}));

    TRY_VALUE(granted, field_.request_floor(field_[2]));
    if (granted) return absl::InternalError("two handsets hold the floor");
    report_.tell("cat asks for the floor, and is denied: ann has it");
    TRY(field_.stop_talking());
    report_.tell("ann releases the floor");
    TRY(take_floor(field_[1]));
    TRY(walk(5, 7, {}));
    TRY(suspend_and_resume(tmgi));
    return field_.stop_talking();
  }

 private:
  absl::Status take_floor(Handset& handset) {
    TRY_VALUE(granted, field_.request_floor(handset));
    if (!granted) return absl::InternalError(handset.user() + " was denied an idle floor");
    field_.start_talking(handset);
    return show(short_name(handset.user()) + " is granted the floor, and talks");
  }

  absl::Status walk(std::size_t first, std::size_t end, const std::set<std::uint32_t>& areas) {
    std::string names;
    for (std::size_t i = first; i < end; ++i) {
      TRY(field_[i].move_to(areas));
      names += (i == first ? "" : ", ") + short_name(field_[i].user());
    }
    report_.tell(names + (areas.empty() ? " walk out of coverage" : " walk into coverage"));
    return watch_paths(milliseconds(1500));
  }

  // The radio network tells handsets of a suspension before it begins (TS 23.280 10.7.3.8).
  absl::Status suspend_and_resume(const std::string& tmgi) {
    const auto reports = [&](const auto& handset) { return handset->reports_on(tmgi); };
    TRY(field_.run_until("a suspension reporter",
                         [&] { return std::ranges::any_of(field_.handsets(), reports); }));
    const Handset& reporter = **std::ranges::find_if(field_.handsets(), reports);
    TRY(reporter.report_suspension(tmgi, true));
    report_.tell(fmt::format("the radio network suspends the bearer, and {} reports it",
                             short_name(reporter.user())));
    TRY(watch_paths(Handset::kFade));
    TRY(site_.tell_bmsc("suspend " + tmgi));
    TRY(watch_paths(milliseconds(500)));
    TRY(site_.tell_bmsc("resume " + tmgi));
    TRY(reporter.report_suspension(tmgi, false));
    report_.tell("the bearer resumes");
    return watch_paths(milliseconds(1500));
  }

  absl::Status watch_paths(Clock::duration span) {
    for (const Clock::time_point end = Clock::now() + span; Clock::now() < end;) {
      TRY(field_.run_for(milliseconds(50)));
      TRY(show({}));
    }
    return absl::OkStatus();
  }

  // Tells the line, and then the server's own word on the paths if that has changed.
  absl::Status show(const std::string& line) {
    if (!line.empty()) report_.tell(line);
    v1::ListParticipantsRequest request;
    request.set_call_id(1);
    TRY_VALUE(list, site_.api().ask<v1::ListParticipantsResponse>(request));
    std::array<int, v1::Path_ARRAYSIZE> counts{};
    for (const v1::Participant& participant : list.participants()) ++counts[participant.path()];
    if (std::exchange(counts_, counts) == counts) return absl::OkStatus();
    report_.tell(fmt::format("    {} on unicast, {} on both, {} on the bearer",
                             counts[v1::PATH_UNICAST], counts[v1::PATH_SWITCHING],
                             counts[v1::PATH_MULTICAST]));
    return absl::OkStatus();
  }

  Site& site_;
  Field& field_;
  const Report& report_;
  std::array<int, v1::Path_ARRAYSIZE> counts_{};
};

absl::Status run_demo(const text::Values& values) {
  TRY_VALUE(site, start_site(values, true));
  TRY_VALUE(field,
            Field::gather(site->api(), {"ann", "bob", "cat", "dan", "eve", "fay", "gus", "hal"},
                          {.group = kGroup, .address = site->client_address()}));
  const Report report(values.has("--json"));
  TRY(Demo(*site, *field, report).play());
  return report.conclude(site->api(), *field, true);
}

}  // namespace

text::Command demo_command() {
  return {"demo",
          "Play a call in which handsets walk into and out of MBMS coverage",
          {kDriverParameter, kWorkersParameter, kJsonParameter},
          run_demo};
}

}  // namespace tocsin::lab
