// The demo's story of an incident: a regroup, an alert that pre-empts the talker, and a crowd that
// brings up a bearer.
#include "apps/lab/stage.h"
#include "apps/lab/trials.h"
#include "tocsin/v1/aliases.pb.h"

namespace tocsin::lab {
namespace {

constexpr const char* kRescue = "sip:rescue@example.org";
constexpr const char* kIncident = "sip:incident@example.org";
constexpr const char* kCommander = "sip:commander@example.org";

absl::Status regroup_teams(const api::Client& api, Field& field, const Report& report) {
  TRY(field[0].start_call());
  TRY(field.start_call(field[4]));
  report.tell("fire and rescue, of four members each, have a call of their own");
  v1::RegroupRequest request;
  request.set_group_id(kIncident);
  for (const char* team : {kGroup, kRescue}) request.add_constituent_group_ids(team);
  TRY(api.call(request));
  report.tell(
      fmt::format("the dispatcher regroups them into {}, and their calls merge", kIncident));
  return field.run_until("the regroup at every handset", [&] {
    return std::ranges::all_of(field.handsets(), [](const auto& handset) {
      return handset->called_group() == kIncident && handset->in_call();
    });
  });
}

absl::Status take_command(const api::Client& api, const Handset& handset) {
  v1::CreateAliasRequest create;
  create.mutable_alias()->set_alias_id(kCommander);
  create.mutable_alias()->add_user_ids(handset.user());
  TRY(api.call(create));
  v1::ActivateAliasesRequest activate;
  activate.set_user_id(handset.user());
  activate.add_alias_ids(kCommander);
  TRY(api.call(activate));
  v1::BindAliasRequest bind;
  bind.set_user_id(handset.user());
  bind.set_alias_id(kCommander);
  bind.add_group_ids(kIncident);
  return api.call(bind);
}

absl::Status call_for_help(Field& field, const Report& report, Handset& talker, Handset& caller) {
  TRY(caller.raise_alert());
  report.tell(short_name(caller.user()) + " raises an emergency alert");
  TRY(field.run_until("acknowledgements",
                      [&] { return caller.acknowledgements() == field.handsets().size() - 1; }));
  report.tell(fmt::format("{} handsets acknowledge it", caller.acknowledgements()));
  TRY(caller.start_call(true));
  TRY(field.run_until("Floor Revoke", [&] { return !talker.has_floor(); }));
  report.tell(fmt::format("the call is an emergency call now, and {} is pre-empted",
                          short_name(talker.user())));
  TRY(field.stop_talking(caller.user()));
  TRY(field.run_until("Floor Granted", [&] { return caller.has_floor(); }));
  field.start_talking(caller);
  report.tell(short_name(caller.user()) + " is granted the floor, and talks");
  return absl::OkStatus();
}

}  // namespace

absl::Status play_incident(const text::Values& values) {
  TRY_VALUE(options, site_options(values, true));
  options.configuration = "[mbms]\ndynamic_threshold = 3\n";
  TRY_VALUE(site, Site::start(options));
  const api::Client& api = site->api();
  Field field(api);
  TRY(field.enlist(api, {"ann", "bob", "cat", "dan"},
                   {.group = kGroup, .address = site->client_address()}));
  TRY(field.enlist(api, {"eve", "fay", "gus", "hal"},
                   {.group = kRescue, .address = site->client_address()}));
  const Report report(values.has("--json"));
  Stage stage({&api}, field, report);
  TRY(regroup_teams(api, field, report));
  TRY(take_command(api, field[0]));
  TRY(stage.take_floor(field[0]));
  TRY(field.run_until("Floor Taken", [&] { return field[7].talker_alias() == kCommander; }));
  report.tell(fmt::format("the others see the talker as {}", field[7].talker_alias()));
  TRY(field.run_for(std::chrono::milliseconds(500)));
  TRY(call_for_help(field, report, field[0], field[4]));

  TRY(stage.walk(1, 8, {7}, "to the scene, in area 7"));
  TRY_VALUE(tmgi, field.await_bearer("dynamic-7"));
  report.tell("the crowd brings up a bearer there, with the TMGI " + tmgi);
  TRY(stage.watch_until_on_bearers(7));
  TRY(stage.watch_paths(std::chrono::seconds(1)));
  TRY(field.stop_talking());
  TRY(field[4].cancel_alert());
  TRY(field.run_until("the alert's end", [&] { return field[0].alerts().empty(); }));
  report.tell("eve releases the floor, and cancels the alert");
  return report.conclude({&api}, field, true);
}

}  // namespace tocsin::lab
