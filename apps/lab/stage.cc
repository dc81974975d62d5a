#include "apps/lab/stage.h"

namespace tocsin::lab {

absl::Status Stage::take_floor(Handset& handset) {
  // The floor is denied to a call's only participant, and its host may not yet have heard of other
  // servers'.
  for (const Clock::time_point end = Clock::now() + Field::kPatience;;) {
    TRY_VALUE(granted, field_.request_floor(handset));
    if (granted) break;
    if (Clock::now() > end)
      return absl::InternalError(handset.user() + " was denied an idle floor");
    TRY(field_.run_for(Field::kFrame));
  }
  field_.start_talking(handset);
  report_.tell(short_name(handset.user()) + " is granted the floor, and talks");
  return show_paths();
}

absl::Status Stage::walk(std::size_t first, std::size_t end, const std::set<std::uint32_t>& areas,
                         const std::string& where) {
  std::string names;
  for (std::size_t i = first; i < end; ++i) {
    TRY(field_[i].move_to(areas));
    names += (i == first ? "" : ", ") + short_name(field_[i].user());
  }
  report_.tell(names + " walk " + where);
  return absl::OkStatus();
}

absl::Status Stage::watch_paths(Clock::duration span) {
  for (const Clock::time_point end = Clock::now() + span; Clock::now() < end;) {
    TRY(field_.run_for(std::chrono::milliseconds(50)));
    TRY(show_paths());
  }
  return absl::OkStatus();
}

absl::Status Stage::watch_until_on_bearers(int count) {
  for (const Clock::time_point end = Clock::now() + Field::kPatience;
       counts_[v1::PATH_MULTICAST] != count;) {
    if (Clock::now() > end)
      return absl::DeadlineExceededError(
          fmt::format("gave up waiting for {} handsets on a bearer", count));
    TRY(watch_paths(std::chrono::milliseconds(1)));
  }
  return absl::OkStatus();
}

absl::Status Stage::show_paths() {
  std::array<int, v1::Path_ARRAYSIZE> counts{};
  for (const api::Client* server : servers_) {
    TRY_VALUE(calls, server->ask<v1::ListCallsResponse>(v1::ListCallsRequest()));
    for (const v1::Call& call : calls.calls()) {
      v1::ListParticipantsRequest request;
      request.set_call_id(call.call_id());
      TRY_VALUE(list, server->ask<v1::ListParticipantsResponse>(request));
      for (const v1::Participant& participant : list.participants()) ++counts[participant.path()];
    }
  }
  if (std::exchange(counts_, counts) == counts) return absl::OkStatus();
  report_.tell(fmt::format("    {} on unicast, {} on both, {} on the bearer",
                           counts[v1::PATH_UNICAST], counts[v1::PATH_SWITCHING],
                           counts[v1::PATH_MULTICAST]));
  return absl::OkStatus();
}

}  // namespace tocsin::lab
